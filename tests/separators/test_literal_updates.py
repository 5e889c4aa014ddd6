"""One step of each algorithm against its paper's formulas, written out a bin at a time."""

import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import minimize_scalar

from bss_cli.separators.robustica import best_step, kurtosis, kurtosis_gradient
from tests.signals import begin, complex_noise, toy_problem

pytestmark = pytest.mark.usefixtures("both_kernels")

inv = np.linalg.inv


def started(settings, sources=3, channels=3):
    """A separator one step in, so that no starting value hides a term, and its whitened mixture."""
    separator = begin(settings, toy_problem(sources, channels, bins=5, frames=41))
    separator.step()
    return separator, separator.problem.whitened.spectra.astype(complex)


def assert_close(actual, literal):
    np.testing.assert_allclose(actual, literal, rtol=5e-3, atol=2e-3 * np.abs(literal).mean())


def projected(demixing, mixture, variance):
    demixing = demixing.copy()
    for w, x, r in zip(demixing, mixture, np.broadcast_to(variance, mixture.shape), strict=True):
        for n in range(len(w)):
            weighted = (x / r[n]) @ x.conj().T / x.shape[1]
            column = inv(w @ weighted)[:, n]
            w[n] = column.conj() / np.sqrt(column.conj() @ weighted @ column)
    return demixing


def steered(demixing, mixture, variance):
    demixing = demixing.copy()
    for w, x, r in zip(demixing, mixture, np.broadcast_to(variance, mixture.shape), strict=True):
        for k in range(len(w)):
            y = w @ x
            v = (y * y[k].conj() / r).mean(axis=1) / (np.abs(y[k]) ** 2 / r).mean(axis=1)
            v[k] = 1 - (np.abs(y[k]) ** 2 / r[k]).mean() ** -0.5
            w -= np.outer(v, w[k])
    return demixing


@pytest.mark.parametrize(("rule", "update"), [("ip1", projected), ("iss", steered)])
@pytest.mark.parametrize(
    ("settings", "variance"),
    [
        ({"name": "auxiva"}, lambda power: np.sqrt(power.mean(axis=0))),
        ({"name": "auxiva", "model": "gauss"}, lambda power: power.mean(axis=0)),
        ({"name": "fdica"}, np.sqrt),
    ],
)
def test_auxiva_and_fdica(settings, variance, rule, update):
    separator, x = started(settings | {"update": rule})
    literal = update(separator.demixing, x, variance(np.abs(separator.demixing @ x) ** 2))
    separator.step()
    assert_close(separator.demixing, literal)


def test_ilrma():
    separator, x = started("ilrma")
    factors = separator.model.factors
    variance = np.abs(separator.demixing @ x) ** 2
    for n in range(3):
        p, t, v = variance[:, n], factors.bases[:, n].astype(float), factors.activations[n].astype(float)
        t *= np.sqrt((p / (t @ v) ** 2) @ v.T / ((1 / (t @ v)) @ v.T))
        v *= np.sqrt(t.T @ (p / (t @ v) ** 2) / (t.T @ (1 / (t @ v))))
        variance[:, n] = t @ v
    literal = projected(separator.demixing, x, variance)
    separator.step()
    assert_close(separator.demixing, literal)


def test_fastmnmf():
    separator, x = started("fastmnmf", channels=2)
    w, h, g = (values.astype(float) for values in vars(separator.factors).values())
    power = np.abs(separator.diagonaliser @ x) ** 2

    def update(formula, *others):
        model = np.einsum("fnk,nkt,nm->fmt", w, h, g)
        return np.sqrt(np.einsum(formula, power / model**2, *others) / np.einsum(formula, 1 / model, *others))

    w *= update("fmt,nkt,nm->fnk", h, g)
    h *= update("fmt,fnk,nm->nkt", w, g)
    g *= update("fmt,fnk,nkt->nm", w, h)
    literal = projected(separator.diagonaliser, x, np.einsum("fnk,nkt,nm->fmt", w, h, g))
    separator.step()
    assert_close(separator.diagonaliser, literal)


def full_rank_terms(x, spatial, variance):
    inverse = inv(np.einsum("fnt,fnij->ftij", variance, spatial))
    return inverse @ np.einsum("fit,fjt->ftij", x, x.conj()) @ inverse, inverse


def traces(x, spatial, variance):
    return [np.einsum("ftij,fnji->fnt", term, spatial).real for term in full_rank_terms(x, spatial, variance)]


def riccati(x, spatial, variance):
    up, down = (np.einsum("ftij,fnt->fnij", term, variance) for term in full_rank_terms(x, spatial, variance))
    solved = np.empty_like(spatial)
    for place in np.ndindex(spatial.shape[:2]):
        solved[place] = inv(down[place]) @ sqrtm(down[place] @ spatial[place] @ up[place] @ spatial[place])
    return solved


def test_fca():
    separator, x = started("fca", channels=2)
    variance = separator.variance * np.sqrt(np.divide(*traces(x, separator.spatial, separator.variance)))
    spatial = riccati(x, separator.spatial, variance)
    separator.step()
    assert_close(separator.variance, variance)
    assert_close(separator.spatial, spatial)


def test_mnmf():
    separator, x = started({"name": "mnmf", "hold": 0, "bases": 4}, channels=2)
    t, v, z = (
        each.astype(float)
        for each in (separator.factors.bases, separator.factors.activations, separator.factors.partition)
    )

    def update(formula, *others):
        up, down = traces(x, separator.spatial, np.einsum("fk,kt,nk->fnt", t, v, z))
        return np.sqrt(np.einsum(formula, up, *others) / np.einsum(formula, down, *others))

    t *= update("fnt,kt,nk->fk", v, z)
    v *= update("fnt,fk,nk->kt", t, z)
    z *= update("fnt,fk,kt->nk", t, v)
    variance = np.einsum("fk,kt,nk->fnt", t, v, z)
    spatial = riccati(x, separator.spatial, variance)
    separator.step()
    assert_close(separator.variance, variance)
    assert_close(separator.spatial, spatial)


def test_mnmf_holds_its_covariances_at_first():
    separator, _ = started({"name": "mnmf", "hold": 2}, channels=2)
    first = separator.spatial.copy()
    separator.step()
    np.testing.assert_array_equal(separator.spatial, first)
    separator.step()
    assert not np.allclose(separator.spatial, first)


def test_cacgmm():
    separator, x = started("cacgmm", channels=2)
    z = x / np.linalg.norm(x, axis=1, keepdims=True)
    literal = np.empty(separator.masks.shape)
    for f, n in np.ndindex(literal.shape[:2]):
        mask = separator.masks[f, n]
        distance = (z[f].conj() * (inv(separator.shapes[f, n]) @ z[f])).sum(axis=0).real
        shape = 2 * (z[f] * mask / distance) @ z[f].conj().T / mask.sum()
        distance = (z[f].conj() * (inv(shape) @ z[f])).sum(axis=0).real
        literal[f, n] = mask.mean() / np.linalg.det(shape).real / distance**2
    separator.step()
    assert_close(separator.masks, literal / literal.sum(axis=1, keepdims=True))


def test_infomax():
    separator, mixture = started("infomax")
    literal = []
    for w, x in zip(separator.demixing, mixture, strict=True):
        y = w @ x
        correlation = (y / np.abs(y)) @ y.conj().T / y.shape[1]
        d = np.abs(correlation).sum() / len(w)
        literal.append(1.35 * w / d - 0.35 * correlation @ w / d**2)
    separator.step()
    assert_close(separator.demixing, np.array(literal))


def test_fastica():
    separator, mixture = started("fastica")
    literal = []
    for w, x in zip(separator.demixing, mixture, strict=True):
        u = w @ x
        root = np.sqrt(np.abs(u) ** 2 + 0.1)
        correlation = (u / root) @ u.conj().T / u.shape[1]
        alpha = correlation.diagonal().real
        d = 1 / (alpha - (1 / root - np.abs(u) ** 2 / (2 * root**3)).mean(axis=1))
        moved = w + np.diag(d) @ (correlation - np.diag(alpha)) @ w
        literal.append(moved @ inv(sqrtm(moved.conj().T @ moved)))
    separator.step()
    assert_close(separator.demixing, np.array(literal))


def searched(output, change):
    """The best step by brute force, over every direction in the plane of the two."""

    def merit(angle):
        return np.abs(kurtosis(output + np.tan(angle)[..., None] * change))

    angles = np.linspace(-1.57, 1.57, 2001)
    near = angles[merit(angles).argmax()]
    bounds = (near - 0.002, near + 0.002)
    return np.tan(minimize_scalar(lambda a: -merit(np.array(a)), bounds=bounds, options={"xatol": 1e-9}).x)


def test_robustica_step_equals_a_numerical_line_search():
    x = toy_problem(3, 3, bins=20).whitened.spectra.astype(complex)
    steps = best_step(x[:, :1], x[:, 1:2])[:, 0]
    np.testing.assert_allclose(steps, [searched(each[0], each[1]) for each in x], rtol=1e-4, atol=1e-5)


def test_kurtosis_gradient_points_where_finite_differences_do():
    x = toy_problem(3, 3, bins=1).whitened.spectra.astype(complex)
    row = complex_noise(np.random.default_rng(0), 1, 1, 3)
    slopes = [
        (kurtosis((row + 1e-6 * step) @ x) - kurtosis(row @ x)).item()
        for step in (*np.eye(3), *1j * np.eye(3))
    ]
    numerical = np.array(slopes[:3]) + 1j * np.array(slopes[3:])
    gradient = kurtosis_gradient(row @ x, x).ravel()
    assert_close(gradient / np.linalg.norm(gradient), numerical / np.linalg.norm(numerical))


def test_robustica():
    separator = begin("robustica", toy_problem(2, 2, bins=5))
    literal = []
    for w, x in zip(
        separator.demixing.copy(), separator.problem.whitened.spectra.astype(complex), strict=True
    ):
        slope = [kurtosis((w[0] + 1e-6 * turn * w[1]) @ x) - kurtosis(w[0] @ x) for turn in (1, 1j)]
        direction = w[1] * complex(*slope) / np.hypot(*slope)
        w[0] += searched(w[0] @ x, direction @ x) * direction
        w[0] /= np.linalg.norm(w[0])
        literal.append(w @ inv(sqrtm(w.conj().T @ w)))
    separator.step()
    assert_close(separator.demixing, np.array(literal))
