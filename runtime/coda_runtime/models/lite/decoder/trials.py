"""The filter can try many settings at once, on one beam, which makes fitting them cheap.

Each setting is then an array [trial, 1] in place of a number, and what depends on one gains that first axis:
a posterior is [trial, state]. Comments write it `...`. The first trial takes all decisions.
"""

from typing import Any

import numpy as np

Number = Any  # a float, or [trial, 1]
TINY = 1e-300


def total(values: np.ndarray) -> Number:
    """Over the states."""
    return values.sum(axis=-1, keepdims=True) if values.ndim > 1 else np.add.reduce(values)


def deciding(values: np.ndarray) -> np.ndarray:
    """[..., state] -> [state]"""
    return values[0] if values.ndim > 1 else values


def decided(number: Number) -> float:
    return float(number) if isinstance(number, float) else number.item(0)


def side_by_side(*numbers: Number) -> np.ndarray:
    """[..., number]"""
    return np.hstack(np.broadcast_arrays(*numbers), dtype=float)


def added_up(values: np.ndarray, slots: np.ndarray, size: int) -> np.ndarray:
    """[..., value] -> [..., size]: the sum of those that go to each slot."""
    rows = values.size // len(slots)
    flat = slots + np.arange(0, rows * size, size)[:, None]
    return np.bincount(flat.ravel(), values.ravel(), rows * size).reshape(*values.shape[:-1], size)


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The indices of so many, in no order."""
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))
