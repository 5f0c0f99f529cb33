"""The equations' twin: the textbook methods, on flows written straight from the model."""

import numpy as np


def solve(model, *, beta, initial, days, dt, method, mix=lambda people: people):
    """Return [step, state, ...] people and each flow's total. ``mix`` sums over a neighbourhood."""
    count = len(model.states)

    def slope(y):
        people = dict(zip(model.states, y, strict=False))
        amounts = []
        for flow in model.infections:
            infectious = mix(sum(weight * people[state] for state, weight in flow.by.items()))
            among = mix(sum(people[state] for state in flow.among or model.states))
            amounts.append(beta * people[flow.source] * infectious / np.where(among > 0, among, 1))
        for flow in model.transitions:
            running = flow.capacity is None or people[flow.target] < flow.capacity
            amounts.append(flow.rate * people[flow.source] * running)
        change = np.zeros_like(y)
        change[count:] = amounts
        for flow, amount in zip(model.infections + model.transitions, amounts, strict=True):
            change[model.states.index(flow.source)] -= amount
            change[model.states.index(flow.target)] += amount
        return change

    start = [initial.get(state, 0) for state in model.states] + [0] * len(model.flows)
    rows = [np.array(np.broadcast_arrays(*start), float)]
    for _ in range(round(days / dt)):
        y = rows[-1]
        a = slope(y)
        if method == "heun":
            a = (a + slope(y + dt * a)) / 2
        elif method == "rk4":
            b = slope(y + dt / 2 * a)
            c = slope(y + dt / 2 * b)
            a = (a + 2 * b + 2 * c + slope(y + dt * c)) / 6
        rows.append(y + dt * a)
    return np.array(rows)[:, :count], rows[-1][count:]
