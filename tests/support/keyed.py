"""The kernels' keyed random numbers, in Python integers."""

MASK = 2**64 - 1


def draw(key, index):
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def high(bits):
    return bits >> 32


def low(bits):
    return bits & 0xFFFFFFFF


def threshold(probability):
    return int(probability * 2**32 + 0.5)


def unit(bits):
    return (bits + 0.5) / 2**32


def below_small(bits, n):
    return bits * n >> 32


def below(bits, n):
    return bits * n >> 64
