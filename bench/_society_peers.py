"""Builds and runs one peer's population, and prints what it measured as JSON.

python bench/_society_peers.py covasim|starsim PEOPLE DAYS [CONTACTS ATTACK_RATE]
"""

import json
import sys
import time

from _memory import peak_megabytes


def covasim(people, days):
    import covasim as cv

    def run(people):
        # Without waning, as in the other two. It is faster so.
        options = {"pop_type": "hybrid", "use_waning": False, "verbose": 0}
        began = time.perf_counter()
        sim = cv.Sim(pop_size=people, pop_infected=people // 1000, n_days=days, **options)
        sim.init()
        built = time.perf_counter()
        sim.run()
        return sim, built - began, time.perf_counter() - built

    run(2000)  # Numba compiles on first use.
    sim, building, running = run(people)
    names = {"h": "home", "s": "school", "w": "work", "c": "community"}
    return {
        "version": cv.__version__,
        "building": building,
        "running": running,
        "attack": float(sim.results["cum_infections"][-1]) / people,
        "contacts": {names[k]: 2 * len(one) / people for k, one in sim.people.contacts.items()},
        "weights": {names[k]: float(weight) for k, weight in sim["beta_layer"].items()},
    }


def starsim(people, days, contacts, attack):
    import starsim as ss
    from scipy.optimize import brentq

    def run(people, beta):
        began = time.perf_counter()
        disease = ss.SIR(beta=ss.perday(beta), dur_inf=ss.days(9), init_prev=0.001, p_death=0)
        sim = ss.Sim(
            n_agents=people,
            networks=ss.RandomNet(n_contacts=2 * round(contacts / 2)),
            diseases=disease,
            dt=ss.days(1),
            dur=ss.days(days),
            verbose=0,
        )
        sim.init()
        built = time.perf_counter()
        sim.run()
        share = 1 - float(sim.results.sir.n_susceptible[-1]) / people
        return share, built - began, time.perf_counter() - built

    beta = brentq(
        lambda beta: run(10_000, beta)[0] - attack, 0.1 / contacts, 1 / contacts, rtol=0.02
    )
    share, building, running = run(people, beta)
    return {"version": ss.__version__, "building": building, "running": running, "attack": share}


if __name__ == "__main__":
    name, people, days, *rest = sys.argv[1:]
    found = {"covasim": covasim, "starsim": starsim}[name](
        int(people), int(days), *map(float, rest)
    )
    print(json.dumps(found | {"megabytes": peak_megabytes()}))
