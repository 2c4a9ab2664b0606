"""Lays unit vectors out in two dimensions: by PCA, and then as UMAP does (McInnes et al. 2018)."""

import numpy as np

from omnitui.kernels.compiler import kernel
from omnitui.kernels.ops import Floats, Ints

_BLOCK = 256
_EPOCHS = 400
_NEGATIVE_SAMPLES = 8
"""Random points pushed away for each pull along an edge."""
_WIDTH = 10.0


def principal_plane(vectors: Floats) -> Floats:
    """The two leading components, by subspace iteration."""
    centred = vectors - vectors.mean(axis=0)
    basis = np.random.default_rng(0).standard_normal((vectors.shape[1], 8), np.float32)
    for _ in range(8):
        basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
    reduced = centred @ basis
    plane: Floats = reduced @ np.linalg.eigh(reduced.T @ reduced)[1][:, :-3:-1]
    return plane


def nearest_neighbours(vectors: Floats, count: int) -> tuple[Ints, Floats]:
    """For each vector the others nearest to it, nearest first, and their cosine distances."""
    count = min(count, len(vectors) - 1)
    found = np.zeros((len(vectors), count), np.int64)
    cosines = np.full((len(vectors), count), -2, np.float32)
    for start in range(0, len(vectors) if count else 0, _BLOCK):
        rows = slice(start, start + _BLOCK)
        _keep_highest(vectors[rows] @ vectors.T, start, found[rows], cosines[rows])
    return found, (1 - cosines).clip(0)


def refined(plane: Floats, neighbours: Ints, distances: Floats) -> Floats:
    """Pull neighbours together and push all else apart, starting from `plane`."""
    if len(plane) < 4:
        return plane
    generator = np.random.default_rng(0)
    points = plane * (_WIDTH / max(float(np.ptp(plane)), 1e-9))
    points = (points + generator.normal(0, 1e-3, plane.shape)).astype(np.float32)
    heads, tails, weights = _edges(neighbours, distances)
    _optimise(points, heads, tails, weights, np.zeros_like(weights))
    return points


def groups(points: Floats, count: int) -> Ints:
    """k-means, seeded as k-means++: the group of each point."""
    generator = np.random.default_rng(0)

    def squares(centres: Floats) -> Floats:
        across, down = (points[:, axis, None] - centres[:, axis] for axis in (0, 1))
        return np.asarray(across**2 + down**2)

    centres = points[:1]
    while len(centres) < count and (apart := squares(centres).min(axis=1).astype(float)).any():
        centres = np.vstack([centres, points[generator.choice(len(points), p=apart / apart.sum())]])
    for _ in range(15):
        _, group, sizes = np.unique(
            squares(centres).argmin(axis=1), return_inverse=True, return_counts=True
        )
        centres = np.stack([np.bincount(group, axis) / sizes for axis in points.T], axis=1)
    return group


def _edges(neighbours: Ints, distances: Floats) -> tuple[Ints, Ints, Floats]:
    """The fuzzy graph, each edge in both directions."""
    size, count = neighbours.shape
    beyond = distances - distances[:, :1]
    low, high = np.zeros((size, 1), np.float32), np.full((size, 1), 4, np.float32)
    for _ in range(20):  # each point's scale, such that its weights add up to log2(count)
        scale = (low + high) / 2
        weights = np.exp(-beyond / scale)
        over = weights.sum(axis=1, keepdims=True) > np.log2(count + 1)
        low, high = np.where(over, low, scale), np.where(over, scale, high)
    heads, tails = np.repeat(np.arange(size), count), neighbours.ravel()
    pairs, edge = np.unique([heads * size + tails, tails * size + heads], return_inverse=True)
    absent = np.ones(len(pairs), np.float32)
    np.multiply.at(absent, edge.ravel(), np.tile(1 - weights.ravel(), 2))
    return pairs // size, pairs % size, 1 - absent


@kernel
def _keep_highest(block: Floats, start: int, found: Ints, cosines: Floats) -> None:
    last = found.shape[1] - 1
    for row in range(len(block)):
        for other in range(block.shape[1]):
            cosine = block[row, other]
            if cosine > cosines[row, last] and other != start + row:
                at = last
                while at and cosines[row, at - 1] < cosine:
                    cosines[row, at], found[row, at] = cosines[row, at - 1], found[row, at - 1]
                    at -= 1
                cosines[row, at], found[row, at] = cosine, other


@kernel
def _optimise(points: Floats, heads: Ints, tails: Ints, weights: Floats, owed: Floats) -> None:
    """Likeness on the plane is 1 / (1 + d^2), whose gradients need no powers.

    An edge pulls in that share of the epochs which its weight gives; `owed` keeps the remainders.
    """
    size = np.uint64(len(points))
    state = np.uint64(0x9E3779B97F4A7C15)
    for epoch in range(_EPOCHS):
        rate = 1 - epoch / _EPOCHS
        for edge in range(len(weights)):
            owed[edge] += weights[edge]
            if owed[edge] < 1:
                continue
            owed[edge] -= 1
            head, tail = heads[edge], tails[edge]
            x, y = points[head, 0], points[head, 1]
            across, down = x - points[tail, 0], y - points[tail, 1]
            pull = 2 * rate / (1 + across * across + down * down)
            points[tail, 0] += pull * across
            points[tail, 1] += pull * down
            step_x, step_y = -pull * across, -pull * down
            for _ in range(_NEGATIVE_SAMPLES):
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                other = (state >> np.uint64(32)) * size >> np.uint64(32)
                across, down = x - points[other, 0], y - points[other, 1]
                square = across * across + down * down
                push = 2 / ((0.001 + square) * (1 + square))
                step_x += rate * min(4.0, max(-4.0, push * across))
                step_y += rate * min(4.0, max(-4.0, push * down))
            points[head, 0] += step_x
            points[head, 1] += step_y
