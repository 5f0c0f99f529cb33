# cython: boundscheck=False, wraparound=False
"""Fixed-step integration. epirisk.ode builds and checks every argument."""

from libc.stdint cimport int32_t, int64_t

from common.signals cimport Poll, interrupted


cdef extern from "common/cpu.hpp" nogil:
    const char* chosen_set "epirisk::instruction_set"()


cdef extern from "ode/ode.hpp" namespace "epirisk::ode" nogil:
    struct Term
    struct Sum
    struct Ratio
    struct Gate
    struct Share
    struct Place

    struct Program:
        size_t states, variables, rows
        size_t term_count, input_count, ratio_count, gate_count, share_count, output_count
        const Term* terms
        const Sum* inputs
        const Ratio* ratios
        const Gate* gates
        const double* capacities
        const Sum* derivatives
        const Share* shares
        const double* factors
        const int32_t* outputs

    struct Parameters:
        const double* values
        const Place* rates
        const Place* scales
        const Place* initial

    struct Steps:
        int stages
        size_t count, slots
        const double* times
        const int32_t* day
        const int32_t* slot

    struct Grid:
        size_t height, width, stencil_height, stencil_width
        const double* stencil
        bint wrap

    int64_t run_sets "epirisk::ode::integrate"(
        const Program&, const Parameters&, const Steps&, size_t, double*, int, Poll
    ) except +
    int64_t run_grid "epirisk::ode::integrate_grid"(
        const Program&, const Parameters&, const Steps&, const Grid&, double*, double*, Poll
    ) except +


# These pointers last as long as the arrays, which the caller's arguments hold.
cdef const int32_t* whole(const int32_t[::1] array) noexcept:
    return &array[0]


cdef const double* real(const double[::1] array) noexcept:
    return &array[0]


cdef const Place* places(const int64_t[:, ::1] array) noexcept:
    return <const Place*>&array[0, 0]


cdef int unpack(problem, Program* code, Parameters* parameters, Steps* steps) except -1:
    program = problem.program
    code.states, code.variables = len(program.states), len(program.derivatives)
    code.rows = program.rows
    code.term_count, code.terms = len(program.terms), <const Term*>whole(program.terms.ravel())
    code.input_count, code.inputs = len(program.inputs), <const Sum*>whole(program.inputs.ravel())
    code.ratio_count = len(program.ratios)
    code.ratios = <const Ratio*>whole(program.ratios.ravel())
    code.gate_count, code.gates = len(program.gates), <const Gate*>whole(program.gates.ravel())
    code.capacities = real(program.capacities)
    code.derivatives = <const Sum*>whole(program.derivatives.ravel())
    code.share_count, code.factors = len(program.shares), real(program.factors)
    code.shares = <const Share*>whole(program.shares.ravel())
    code.output_count, code.outputs = len(program.outputs), whole(program.outputs)

    parameters.values = real(problem.values)
    parameters.rates = places(problem.places)
    parameters.scales = places(problem.places[len(program.fixed_among):])
    parameters.initial = places(problem.places[2 * len(program.fixed_among):])

    steps.stages, steps.count, steps.slots = problem.stages, len(problem.day), problem.slots
    steps.times = real(problem.times)
    steps.day, steps.slot = whole(problem.day), whole(problem.slot)
    return 0


def instruction_set():
    return chosen_set().decode()


def integrate(problem, double[:, :, ::1] out, int threads):
    cdef Program program
    cdef Parameters parameters
    cdef Steps steps
    cdef int64_t failure
    unpack(problem, &program, &parameters, &steps)
    with nogil:
        failure = run_sets(
            program, parameters, steps, out.shape[1], &out[0, 0, 0], threads, interrupted
        )
    return failure


def integrate_grid(
    problem, const double[:, ::1] stencil, bint wrap, double[:, ::1] totals,
    double[:, :, :, ::1] maps,
):
    cdef Program program
    cdef Parameters parameters
    cdef Steps steps
    cdef Grid grid
    cdef int64_t failure
    unpack(problem, &program, &parameters, &steps)
    grid.height, grid.width, grid.wrap = maps.shape[2], maps.shape[3], wrap
    grid.stencil_height, grid.stencil_width = stencil.shape[0], stencil.shape[1]
    grid.stencil = &stencil[0, 0]
    with nogil:
        failure = run_grid(
            program, parameters, steps, grid, &totals[0, 0], &maps[0, 0, 0, 0], interrupted
        )
    return failure
