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
        bool whole

    cdef cppclass System(Description):
        System(Description&) except +
        size_t cells, flows, infections, layers, rows

    cdef cppclass Daily:
        const double* values
        size_t plans, days, width

    cdef cppclass Schedule:
        size_t days, plans
        Daily beta, rates, exposure, layer_weights, commuting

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


cdef extern from "counts/equations.hpp" namespace "epirisk::counts" nogil:
    cdef cppclass Periods:
        int stages
        const double* lengths

    cdef cppclass Readings:
        size_t count, output_count
        const int64_t* outputs
        const int64_t* entries

    cdef cppclass Solutions:
        size_t count
        double* people
        double* outputs
        double* flows
        uint8_t* failed

    void integrate(System&, Schedule&, Periods&, Readings&, Solutions&, int, Poll) except +


cdef require_shape(array, tuple shape, str what):
    if array is not None and tuple(array.shape) != shape:
        raise ValueError(f"{what} has the wrong shape")


cdef size_t point_at(Daily* daily, const double[:, :, ::1] array) except? 0:
    if array is None:
        raise TypeError("the schedule lacks an array")
    daily.values = &array[0, 0, 0]
    daily.plans, daily.days, daily.width = array.shape[0], array.shape[1], array.shape[2]
    return daily.plans


cdef Schedule schedule_of(tuple arrays, size_t days) except *:
    """The pointers last as long as the tuple."""
    cdef Schedule schedule
    beta, rates, exposure, layer_weights, commuting = arrays
    schedule.days = days
    schedule.plans = max(
        point_at(&schedule.beta, beta),
        point_at(&schedule.rates, rates),
        point_at(&schedule.exposure, exposure),
        point_at(&schedule.layer_weights, layer_weights),
        point_at(&schedule.commuting, commuting),
    )
    return schedule


cdef class Chain:
    """A model on a population. Runs are [run, row, group, region] tables, changed in place."""

    cdef unique_ptr[System] system

    def __cinit__(
        self, table, hazards, double shape, carrying, const double[:, ::1] sizes not None,
        const double[::1] contacts not None, const uint32_t[::1] homes not None,
        const uint32_t[::1] workplaces not None, const double[::1] away not None,
        uint32_t steps_per_day, bool whole,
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
        given.whole = whole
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
        const uint64_t[::1] keys not None, tuple schedule not None,
        int64_t[:, :, :, ::1] by_region not None, int64_t[:, :, :, ::1] by_group, int threads,
    ):
        cdef System* system = self.system.get()
        cdef Runs runs = self.runs_of(tables, keys)
        cdef size_t days = by_region.shape[1]
        cdef Schedule plan = schedule_of(schedule, days)
        cdef Tallies tallies
        require_shape(passed, (runs.count,), "the days passed")
        require_shape(by_region, (runs.count, days, system.regions, system.flows), "the tally")
        runs.days, tallies.by_region = &passed[0], &by_region[0, 0, 0, 0]
        if by_group is not None:
            require_shape(by_group, (runs.count, days, system.groups, system.flows), "the tally")
            tallies.by_group = &by_group[0, 0, 0, 0]
        with nogil:
            advance(dereference(system), runs, plan, tallies, threads, interrupted)

    def integrate(
        self, double[:, :, :, ::1] people not None, tuple schedule not None, int stages,
        const double[::1] lengths not None, const int64_t[:, ::1] places not None,
        double[:, :, ::1] outputs not None, double[:, :, :, ::1] flows,
        uint8_t[::1] failed not None, int threads,
    ):
        cdef System* system = self.system.get()
        cdef Schedule plan = schedule_of(schedule, lengths.shape[0])
        cdef Periods periods
        cdef Readings readings
        cdef Solutions runs
        runs.count, cells = failed.shape[0], (system.groups, system.regions)
        require_shape(people, (runs.count, system.states, *cells), "the people")
        require_shape(flows, (runs.count, system.flows, *cells), "the tally")
        require_shape(outputs, (plan.days, outputs.shape[1], runs.count), "the output")
        require_shape(places, (2, places.shape[1]), "the table of readings")
        periods.stages, periods.lengths = stages, &lengths[0]
        readings.count, readings.output_count = places.shape[1], outputs.shape[1]
        readings.outputs, readings.entries = &places[0, 0], &places[1, 0]
        runs.people, runs.outputs, runs.failed = &people[0, 0, 0, 0], &outputs[0, 0, 0], &failed[0]
        if flows is not None:
            runs.flows = &flows[0, 0, 0, 0]
        with nogil:
            integrate(dereference(system), plan, periods, readings, runs, threads, interrupted)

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
