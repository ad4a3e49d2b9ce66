"""Reference calculations that share no code with the package."""

import itertools

import mpmath as mp
import numpy as np
from scipy.sparse import csr_array
from scipy.special import ive, logsumexp


def build(angle, torsions):
    """Link vectors [conformation, link, xyz] from torsions [conformation, n], trans being 0."""
    count = len(torsions)
    links = [np.tile([0.0, 0, 1], (count, 1)), np.tile([np.sin(angle), 0, np.cos(angle)], (count, 1))]
    for phi in np.transpose(torsions):
        before, last = links[-2:]
        trans = (before - last * np.cos(angle)) / np.sin(angle)
        turned = trans * np.cos(phi)[:, None] + np.cross(last, trans) * np.sin(phi)[:, None]
        links.append(last * np.cos(angle) + turned * np.sin(angle))
    return np.stack(links, axis=1)


def rigid_extension(links, log_weights, eta):
    """Each rigid conformation is a rod of its end-to-end length."""
    length = np.linalg.norm(links.sum(axis=1), axis=1)
    x = eta * length
    log_z = log_weights + x + np.log(-np.expm1(-2 * x) / x)
    return np.exp(log_z - logsumexp(log_z)) @ (length * (1 / np.tanh(x) - 1 / x)) / links.shape[1]


def isomeric_conformations(joint, n_links):
    states = np.array(list(itertools.product(range(len(joint.torsions)), repeat=n_links - 2)))
    previous = np.column_stack([np.zeros(len(states), int), states[:, :-1]])
    weights = np.array(joint.weights)[previous, states].prod(axis=1)
    return build(joint.angle, np.array(joint.torsions)[states[weights > 0]]), np.log(weights[weights > 0])


def hindered_conformations(angle, energy, n_links, points):
    torsions = np.array(list(itertools.product(np.arange(points) * 2 * np.pi / points, repeat=n_links - 2)))
    return build(angle, torsions), -energy(torsions).sum(axis=1)


def _march(apply, log_w, slope, measure, n_links):
    """γ from the vector and its derivative in η, link by link. Infinity is taken as the last of many steps."""
    w = np.exp(log_w - log_w.max())
    v, dv, totals = w, w * slope, []
    steps = 3000 if n_links == np.inf else n_links - 1
    for _ in range(steps):
        f, df = apply(v), apply(dv)
        v, dv = w * f, w * (df + slope * f)
        v, dv = v / (measure @ v), dv / (measure @ v)
        totals.append(measure @ dv)
    return (totals[-1] - totals[-3]) / 2 if n_links == np.inf else totals[-1] / n_links


def _harmonic(eta, c, kappa):
    """ln w and its derivative in η. For stiff links the integral may run over all λ."""
    if kappa is None:
        return eta * c, c
    mean = 1 + eta * c / kappa
    second = mean**2 + 1 / kappa
    return eta * c + (eta * c) ** 2 / (2 * kappa) + np.log(second), c * (mean + 2 * mean / kappa / second)


def rotating_extension(angle, n_links, eta, kappa=None, size=1400, turns=100, stencil=18):
    """The freely rotating chain, by local Lagrange interpolation on a uniform grid in θ."""
    theta = (np.arange(size) + 0.5) * np.pi / size
    phi = (np.arange(turns) + 0.5) * np.pi / turns
    landed = np.cos(theta)[:, None] * np.cos(angle) + np.sin(theta)[:, None] * np.sin(angle) * np.cos(phi)
    position = np.arccos(np.clip(landed, -1, 1)).ravel() * size / np.pi - 0.5
    nodes = np.floor(position).astype(int)[:, None] + np.arange(stencil) - (stencil // 2 - 1)
    values = np.ones(nodes.shape)
    for a, b in itertools.permutations(range(stencil), 2):
        values[:, a] *= (position - nodes[:, b]) / (a - b)
    nodes = np.where(nodes < 0, -1 - nodes, np.where(nodes >= size, 2 * size - 1 - nodes, nodes))
    rows = np.repeat(np.arange(size), turns * stencil)
    matrix = csr_array((values.ravel() / turns, (rows, nodes.ravel())), shape=(size, size))
    k = np.arange(1, size // 2)[:, None]
    fejer = 1 - 2 * (np.cos(2 * k * theta) / (4 * k**2 - 1)).sum(axis=0)
    return _march(matrix.dot, *_harmonic(eta, np.cos(theta), kappa), fejer, n_links)


def worm_like_extension(stiffness, n_links, eta, kappa=None, size=260):
    """The worm-like chain, by Nyström's method with its Bessel-function kernel."""
    c, measure = np.polynomial.legendre.leggauss(size)
    sines = np.outer(np.sqrt(1 - c**2), np.sqrt(1 - c**2))
    kernel = np.exp(stiffness * (np.outer(c, c) + sines - 1)) * ive(0, stiffness * sines) * measure
    return _march(kernel.dot, *_harmonic(eta, c, kappa), measure, n_links)


def jointed_average(energy, top, eta, observable):
    """⟨observable(λ)⟩ for a freely jointed link, by mpmath."""
    edges = mp.linspace(0, top, 40)

    def weight(x):
        return x * mp.sinh(eta * x) * mp.exp(-energy(x) - eta)

    return float(mp.quad(lambda x: observable(x) * weight(x), edges) / mp.quad(weight, edges))
