"""20,000 SIQR parameter sets, 200 days, RK4 with dt=0.25, beside Numba, JAX and heyoka.

Each peer integrates only the states that the output needs, in double precision. Compiling is not
timed. heyoka chooses its own steps, at the loosest tolerance that is as accurate as RK4 here.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np
from _interleave import best_times, one_core, print_ratios, print_thread_ratio

import epirisk as er

SETS, DAYS, DT, PEOPLE, IMMEDIATE = 20_000, 200, 0.25, 10_000, 0.1
STEPS = round(DAYS / DT)
BETA, GAMMA, DETECTION = np.random.default_rng(0).uniform(
    [[0.6], [0.06], [0.3]], [[1.0], [0.1], [0.5]], (3, SETS)
)
START = (PEOPLE - 1.0, 1.0, 0.0, 0.0)


def ours(outputs, threads=1, dt=DT):
    model = er.models.siqr(gamma=0.08, detection=0.45, immediate_detection=IMMEDIATE)
    batch = er.ode.solve_batch(
        model,
        beta=BETA,
        rates={"I->Q": DETECTION, "I->R": GAMMA, "Q->R": GAMMA},
        initial=dict(zip(model.states, START, strict=True)),
        days=DAYS,
        dt=dt,
        keep=model.states[:outputs],
        times=[DAYS],
        threads=threads,
    )
    return np.array([batch[state][:, 0] for state in model.states[:outputs]])


def slopes(s, i, q, contact, gamma, detection):
    new = contact * s * i
    return (
        -new,
        (1 - IMMEDIATE) * new - (detection + gamma) * i,
        IMMEDIATE * new + detection * i - gamma * q,
        gamma * (i + q),
    )


def rk4_step(slopes):
    def step(y, contact, gamma, detection):
        s, i, q, r = y
        h = DT / 2
        a = slopes(s, i, q, contact, gamma, detection)
        b = slopes(s + h * a[0], i + h * a[1], q + h * a[2], contact, gamma, detection)
        c = slopes(s + h * b[0], i + h * b[1], q + h * b[2], contact, gamma, detection)
        d = slopes(s + DT * c[0], i + DT * c[1], q + DT * c[2], contact, gamma, detection)
        return (
            s + DT / 6 * (a[0] + 2 * (b[0] + c[0]) + d[0]),
            i + DT / 6 * (a[1] + 2 * (b[1] + c[1]) + d[1]),
            q + DT / 6 * (a[2] + 2 * (b[2] + c[2]) + d[2]),
            r + DT / 6 * (a[3] + 2 * (b[3] + c[3]) + d[3]),
        )

    return step


def with_numba(outputs):
    from numba import njit

    step = njit(rk4_step(njit(slopes)))

    @njit
    def run(contact, gamma, detection):
        result = np.empty((outputs, SETS))
        for index in range(SETS):
            y = START
            for _ in range(STEPS):
                y = step(y, contact[index], gamma[index], detection[index])
            result[0, index] = y[0]
            if outputs > 1:
                result[1, index], result[2, index], result[3, index] = y[1:]
        return result

    return partial(run, BETA / PEOPLE, GAMMA, DETECTION)


def with_jax(outputs):
    import jax

    jax.config.update("jax_enable_x64", True)
    step = rk4_step(slopes)

    @jax.jit
    @jax.vmap
    def run(*parameters):
        final, _ = jax.lax.scan(lambda y, _: (step(y, *parameters), None), START, length=STEPS)
        return final[:outputs]

    return lambda: np.array(run(BETA / PEOPLE, GAMMA, DETECTION))


def with_heyoka(outputs):
    import heyoka

    states = heyoka.make_vars("s", "i", "q", "r")
    equations = slopes(*states[:3], *(heyoka.par[index] for index in range(3)))
    system = list(zip(states, equations, strict=True))[: max(outputs, 2)]
    width = 2 * heyoka.recommended_simd_size()
    start = np.repeat(np.array(START)[: len(system), None], width, axis=1)
    parameters = np.array([BETA / PEOPLE, GAMMA, DETECTION])

    def run(solver):
        result = np.empty((outputs, SETS))
        state, pars = solver.state, solver.pars
        for first in range(0, SETS, width):
            solver.set_time(0.0)
            state[:], pars[:] = start, parameters[:, first : first + width]
            solver.propagate_until(float(DAYS))
            result[:, first : first + width] = state[:outputs]
        return result

    exact = ours(outputs, dt=DT / 8)
    allowed = np.abs(ours(outputs) - exact).max()
    for digits in range(5, 16):
        call = partial(run, heyoka.taylor_adaptive_batch(system, start, tol=10.0**-digits))
        if np.abs(call() - exact).max() <= allowed:
            break
    print(f"(heyoka with tol=1e-{digits})")
    return call


def main():
    print_thread_ratio("Final S", lambda threads: ours(1, threads))
    peers = {"Numba": with_numba, "JAX": with_jax, "heyoka": with_heyoka}
    with one_core():
        for outputs, title in ((1, "Final S, one thread"), (4, "Final S, I, Q and R, one thread")):
            calls = {"epirisk": partial(ours, outputs)}
            for name, build in peers.items():
                if find_spec(name.lower()) is None:
                    print(f"({name} is not installed)")
                    continue
                calls[name] = build(outputs)
                tolerance = 0.05 if name == "heyoka" else 1e-7  # In people.
                np.testing.assert_allclose(calls[name](), ours(outputs), rtol=0, atol=tolerance)
            print_ratios(title, best_times(calls, 7))


if __name__ == "__main__":
    main()
