"""A NumPy twin of each row kernel: the same sums, written the obvious way."""

import numpy as np
from scipy import special


def derivatives(eta, y):
    """The logit's loss and its three derivatives, accurate in both tails."""
    p, q = special.expit(eta), special.expit(-eta)
    return np.logaddexp(0, np.where(y, -eta, eta)), np.where(y, -q, p), p * q, p * q * (q - p)


def basis(x, request):
    z = (x - request["centre"]) * request["scale"]
    return z if request.get("whitener") is None else z @ request["whitener"].T


def cross(left, weights, right):
    return np.einsum("ia,i,ib->ab", left, weights, right)


def moments(x, y, f, offset, request):
    z = basis(x, request)
    return {"z": f @ z, "offset": (f * offset) @ z, "y": (f * y) @ z, "gram": cross(z, f, z)}


def opg(x, y, f, offset, request):
    z = basis(x, request)
    loss, l1, l2, _ = derivatives(z @ request["theta"] + offset, y)
    return {
        "loss": np.array([f @ loss]),
        "gradient": (f * l1) @ z,
        "gram_a": cross(z, f * l2, z),
        "gram_b": cross(z, f * l1**2, z),
    }


def hessian(*arguments):
    return dict(list(opg(*arguments).items())[:3])


def gradient(*arguments):
    return dict(list(opg(*arguments).items())[:2])


def margins(x, y, f, offset, request):
    move = basis(x, request) @ request["theta"] * np.where(y, 1, -1)
    return {"margins": np.array([f @ np.maximum(move, 0) ** 2, f @ np.minimum(move, 0) ** 2])}


def curves_of(eta, names):
    """In the kernels' order. No chance goes below 1e-100."""
    p, q = np.maximum(special.expit([eta, -eta]), 1e-100)
    every = {
        "pearson": (q - p) / (p * q),
        "brier": q - p,
        "upper": eta**2 / 2 * (eta >= 0),
        "lower": -(eta**2) / 2 * (eta < 0),
        "square": eta**2,
    }
    return p, q, np.column_stack([curve for name, curve in every.items() if name in names])


def fitted(x, y, f, offset, request):
    eta = (basis(x, request) @ request["theta"] + offset) * (f > 0)
    return np.column_stack([eta, np.where(y, f, -f), *curves_of(eta, ["brier"])[:2]])


def curves(x, y, f, offset, request, names):
    z = basis(x, request)
    eta = z @ request["theta"] + offset
    p, q, added = curves_of(eta, names)
    residual, mass = f * np.where(y, -q, p), f * p * q
    net = added - z @ request["adjustment"].T if "adjustment" in request else added
    return {
        "score": residual @ z,
        "mean": residual @ added,
        "gram_t": cross(net, mass, net),
        "tg": cross(net, mass, z) * ("adjustment" not in request),
        "slope": np.zeros((added.shape[1], z.shape[1])),
        "gram_g": cross(z, mass, z),
        "upper": np.array([f @ (eta >= 0)]),
    }


def products(x, y, f, offset, request):
    z = basis(x, request)
    _, l1, l2, _ = derivatives(z @ request["theta"] + offset, y)
    u, (first, second) = z @ request["project"].T, np.triu_indices(request["factors"])
    added = u[:, first] * u[:, second]
    return {
        "score": (f * l1) @ z,
        "gram_g": cross(z, f * l2, z),
        "mean": (f * l1) @ added,
        "square": (f * l2) @ added**2,
        "tg": cross(added, f * l2, z),
        "mass": np.array([f @ l2]),
    }


def extended_hessian(x, y, f, offset, request, names):
    scaled = (x - request["centre"]) * request["scale"]
    eta = scaled @ request["index"] + offset
    added = curves_of(eta, names)[2]
    columns, offset = (added, eta) if request["alone"] else (np.hstack([scaled, added]), offset)
    return hessian(columns, y, f, offset, request | {"centre": 0, "scale": 1})


def influence(x, y, f, offset, request, variant):
    z = basis(x, request)
    k = z.shape[1]
    eta = z @ request["theta"] + offset
    _, l1, l2, l3 = derivatives(eta, y)
    if variant == "lancaster-chesher":
        l3 = 2 * l1 * l2 + (l2 - l1**2) * l1

    def forms(project, weights):
        first, second = np.triu_indices(k)
        base = z[:, first] * z[:, second] if project is None else (z @ project.T) ** 2
        parts = [base] * request["singles"] + ([] if weights is None else [base @ weights.T])
        return np.hstack(parts)

    qa = forms(request.get("project_a"), request.get("weights_a"))
    qb = qa
    if request.get("project_b") is not None or request.get("weights_b") is not None:
        qb = forms(request.get("project_b"), request.get("weights_b"))
    gain = request.get("adjustment", np.zeros((qa.shape[1], k)))

    def shares(l1):
        return l2[:, None] * qa - l1[:, None] ** 2 * qb, l1[:, None] * z

    # Each possible row with its weight: the observed ones, or both outcomes at their odds.
    outcomes = [(l1, f)]
    if variant == "expected":
        outcomes = [(-special.expit(-eta), f * special.expit(eta))]
        outcomes.append((special.expit(eta), f * special.expit(-eta)))
    tt = tg = gg = 0
    for residual, mass in outcomes:
        t, g = shares(residual)
        t = t - g @ gain.T
        tt, tg, gg = tt + cross(t, mass, t), tg + cross(t, mass, g), gg + cross(g, mass, g)
    t, g = shares(l1)
    first_pass = "adjustment" not in request
    slope = cross(l3[:, None] * qa - (2 * l1 * l2)[:, None] * qb, f, z)
    return {
        "score": f @ g,
        "mean": f @ t,
        "gram_t": tt,
        "tg": tg * first_pass,
        "slope": slope * (variant != "expected") * first_pass,
        "gram_g": gg * (variant == "expected") * first_pass,
    }


def chances(link, eta):
    """p, 1 - p, the derivative of the log-odds, and (l2 - l1^2) / l1, which is p'' / p'."""
    if link == "logit":
        p, q = special.expit([eta, -eta])
        return p, q, np.ones(len(eta)), q - p
    if link == "probit":
        p, q = special.ndtr([eta, -eta])
        return p, q, np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi) / (p * q), -eta
    mu = np.exp(eta)
    return -np.expm1(-mu), np.exp(-mu), -mu / np.expm1(-mu), 1 - mu


def drift(x, y, f, offset, request, link):
    z = basis(x, request)
    p, q, steepness, slope = chances(link, z @ request["theta"] + offset)
    u = z @ request["project"].T
    gain = np.minimum(steepness, request["limit"] / (1 + abs(slope)) / np.sum(u**2, axis=1))
    probes = gain[:, None] * np.hstack([u, slope[:, None] * u**2])
    residual = np.where(y, q, -p)
    return {
        "totals": np.array([f.sum(), f @ y, f @ p]),
        "score": (f * residual) @ probes,
        "gram": cross(probes, f * (residual**2 + 2 * p * q) / 3, probes),
    }


def residuals(x, y, f, offset, request):
    z, p = basis(x, request), request["factors"]
    if request["project"] is None:
        u = z[:, -p:]
        of_params = np.einsum("ia,ij->iaj", u, z[:, :-p]).reshape(len(z), -1)
    else:
        u = of_params = z @ request["project"].T
    a, b = np.triu_indices(p)
    scores = np.hstack([of_params, (u[:, a] * u[:, b] - (a == b)) / np.sqrt(1 + (a == b))])
    return {"gram": cross(scores, f, scores)}
