# cython: boundscheck=False, wraparound=False, auto_pickle=False
"""Binds the counts engine. Shapes are checked here; meanings are checked by the callers."""

from cython.operator cimport dereference
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.memory cimport unique_ptr
from libcpp.vector cimport vector

from common.signals cimport Poll, interrupted


cdef extern from "counts/engine.hpp" namespace "epirisk::counts" nogil:
    cdef cppclass Description:
        size_t states, groups, regions
        vector[size_t] sources, targets
        vector[double] weights, capacities, sizes, contacts, away
        vector[uint8_t] among, carrying
        vector[vector[double]] hazards
        vector[uint32_t] homes, workplaces
        double shape
        uint32_t steps_per_day

    cdef cppclass System(Description):
        System(Description&) except +
        size_t cells, flows, infections, layers, rows

    cdef cppclass Schedule:
        size_t days
        bool beta_by_run, beta_by_region, rates_by_day
        const double* beta
        const double* rates
        const double* exposure
        const double* layer_weights
        const double* commuting

    cdef cppclass Runs:
        size_t count
        double* tables
        const int64_t* days
        const uint64_t* keys

    cdef cppclass Tallies:
        int64_t* by_region
        int64_t* by_group

    cdef cppclass Transfer:
        vector[size_t] sources "from"
        size_t to
        vector[vector[size_t]] tiers
        const double* most

    void advance(System&, Runs&, Schedule&, Tallies&, int, Poll) except +
    void transfer(System&, Runs&, Transfer&, Tallies&, int, Poll) except +


cdef require_shape(array, tuple shape, str what):
    if array is not None and tuple(array.shape) != shape:
        raise ValueError(f"{what} has the wrong shape")


cdef class Chain:
    """A model on a population. Runs are [run, row, group, region] tables, changed in place."""

    cdef unique_ptr[System] system

    def __cinit__(
        self, table, hazards, double shape, carrying, const double[:, ::1] sizes not None,
        const double[::1] contacts not None, const uint32_t[::1] homes not None,
        const uint32_t[::1] workplaces not None, const double[::1] away not None,
        uint32_t steps_per_day,
    ):
        cdef Description given
        given.states, given.groups, given.regions = len(hazards), sizes.shape[0], sizes.shape[1]
        given.sources, given.targets = table.source.tolist(), table.target.tolist()
        given.weights, given.among = table.weights.ravel().tolist(), table.among.ravel().tolist()
        given.capacities, given.hazards = table.capacities.tolist(), hazards
        given.shape, given.carrying, given.steps_per_day = shape, carrying, steps_per_day
        given.sizes.assign(&sizes[0, 0], &sizes[0, 0] + sizes.shape[0] * sizes.shape[1])
        given.contacts.assign(&contacts[0], &contacts[0] + contacts.shape[0])
        given.homes.assign(&homes[0], &homes[0] + homes.shape[0])
        given.workplaces.assign(&workplaces[0], &workplaces[0] + workplaces.shape[0])
        given.away.assign(&away[0], &away[0] + away.shape[0])
        self.system.reset(new System(given))

    @property
    def rows(self):
        return self.system.get().rows

    cdef Runs runs_of(self, double[:, :, :, ::1] tables, const uint64_t[::1] keys) except *:
        cdef System* system = self.system.get()
        cdef Runs runs
        require_shape(tables, (len(keys), system.rows, system.groups, system.regions), "the batch")
        runs.count, runs.tables, runs.keys = keys.shape[0], &tables[0, 0, 0, 0], &keys[0]
        return runs

    def advance(
        self, double[:, :, :, ::1] tables not None, const int64_t[::1] passed not None,
        const uint64_t[::1] keys not None, const double[:, :, ::1] beta not None,
        const double[:, :, ::1] rates not None, const double[:, ::1] exposure,
        const double[:, ::1] layer_weights not None, const double[::1] commuting not None,
        int64_t[:, :, :, ::1] by_region not None, int64_t[:, :, :, ::1] by_group, int threads,
    ):
        cdef System* system = self.system.get()
        cdef Runs runs = self.runs_of(tables, keys)
        cdef Schedule plan
        cdef Tallies tallies
        plan.days = days = commuting.shape[0]
        plan.beta_by_run, plan.beta_by_region = beta.shape[0] != 1, beta.shape[2] != 1
        plan.rates_by_day = rates.shape[0] != 1
        require_shape(passed, (runs.count,), "the days passed")
        betas = runs.count if plan.beta_by_run else 1, system.regions if plan.beta_by_region else 1
        require_shape(beta, (betas[0], days, betas[1]), "beta")
        by_day = days if plan.rates_by_day else 1
        require_shape(rates, (by_day, system.flows - system.infections, system.groups), "rates")
        require_shape(layer_weights, (days, system.layers), "layer_weights")
        require_shape(by_region, (runs.count, days, system.regions, system.flows), "the tally")
        runs.days, plan.beta, plan.rates = &passed[0], &beta[0, 0, 0], &rates[0, 0, 0]
        plan.layer_weights, plan.commuting = &layer_weights[0, 0], &commuting[0]
        tallies.by_region = &by_region[0, 0, 0, 0]
        if exposure is not None:
            require_shape(exposure, (days, system.groups), "exposure")
            plan.exposure = &exposure[0, 0]
        if by_group is not None:
            require_shape(by_group, (runs.count, days, system.groups, system.flows), "the tally")
            tallies.by_group = &by_group[0, 0, 0, 0]
        with nogil:
            advance(dereference(system), runs, plan, tallies, threads, interrupted)

    def transfer(
        self, double[:, :, :, ::1] tables not None, const uint64_t[::1] keys not None,
        const double[::1] most not None, sources, size_t target, tiers,
        int64_t[:, :, ::1] by_region not None, int64_t[:, :, ::1] by_group, int threads,
    ):
        cdef System* system = self.system.get()
        cdef Runs runs = self.runs_of(tables, keys)
        cdef Transfer order
        cdef Tallies tallies
        require_shape(most, (runs.count,), "most")
        require_shape(by_region, (runs.count, system.regions, system.states), "the tally")
        order.sources, order.to, order.tiers, order.most = sources, target, tiers, &most[0]
        tallies.by_region = &by_region[0, 0, 0]
        if by_group is not None:
            require_shape(by_group, (runs.count, system.groups, system.states), "the tally")
            tallies.by_group = &by_group[0, 0, 0]
        with nogil:
            transfer(dereference(system), runs, order, tallies, threads, interrupted)
