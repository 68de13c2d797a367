"""Change who owns what. Each function returns the inputs of an `Oligopoly` that it replaces."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.errors import InvalidProblemError

Inputs: TypeAlias = Mapping[str, Any]


def after_merger(
    inputs: Inputs, parts: Collection[str], name: str, outputs: Vector | None = None
) -> dict[str, Any]:
    """Put the plants of the owners `parts` under one name.

    The merged owner has the highest conduct of its parts, the sum of their contracts and stakes,
    and leads if one did. A rival's stakes in the parts are averaged by the plants' `outputs`.
    """
    parts = dict.fromkeys(parts)
    owners = [name if owner in parts else owner for owner in inputs["owners"]]
    merged = _only_of(inputs, lambda owner: owner not in parts) | {"owners": owners}
    merged["conduct"][name] = max(inputs["conduct"].get(part, 1.0) for part in parts)
    contracts = {part: sold for part in parts if (sold := inputs["forward"].get(part, 0.0))}
    merged["forward"][name] = total = sum(contracts.values())
    if priced := contracts.keys() & inputs["forward_price"].keys():
        if len(priced) < len(contracts):
            message = "Give a forward_price to each merging owner that has a contract, or to none."
            raise InvalidProblemError(message, "problem", "owners")
        value = sum(sold * inputs["forward_price"][part] for part, sold in contracts.items())
        merged["forward_price"][name] = value / total
    if parts.keys() & inputs["leaders"]:
        merged["leaders"].append(name)
    if inputs["stakes"]:
        _merge_stakes(merged["stakes"], inputs, _sizes(inputs, parts, outputs), name)
    return merged


def after_transfer(inputs: Inputs, plants: Mask, buyer: str) -> dict[str, Any]:
    """Hand plants to an owner, old or new. One left with none goes, with all that is said of it."""
    pairs = zip(inputs["owners"], plants.tolist(), strict=True)
    owners = [buyer if is_sold else owner for owner, is_sold in pairs]
    return _only_of(inputs, set(owners).__contains__) | {"owners": owners}


def _only_of(inputs: Inputs, stays: Callable[[str], bool]) -> dict[str, Any]:
    """Copy what is said of the owners that stay."""

    def kept(values: Mapping[str, Any]) -> dict[str, Any]:
        return {owner: value for owner, value in values.items() if stays(owner)}

    return {
        **{name: kept(inputs[name]) for name in ("conduct", "forward", "forward_price")},
        "stakes": {owner: kept(targets) for owner, targets in kept(inputs["stakes"]).items()},
        "leaders": list(filter(stays, inputs["leaders"])),
    }


def _sizes(inputs: Inputs, parts: Collection[str], outputs: Vector | None) -> dict[str, float]:
    """Return each part's share of the merged owner: by output, or else equal."""
    owners = np.array(inputs["owners"], dtype=object)
    made = [0.0 if outputs is None else float(outputs[owners == part].sum()) for part in parts]
    shares = np.divide(made, sum(made)) if sum(made) > 0 else np.full(len(made), 1 / len(made))
    return dict(zip(parts, shares.tolist(), strict=True))


def _merge_stakes(
    stakes: dict[str, dict[str, float]], inputs: Inputs, sizes: dict[str, float], name: str
) -> None:
    held: defaultdict[str, float] = defaultdict(float)
    for owner, targets in inputs["stakes"].items():
        if owner in sizes:
            for target in targets.keys() - sizes.keys():
                held[target] += targets[target]
        else:
            diluted = sum(size * targets.get(part, 0.0) for part, size in sizes.items())
            stakes[owner][name] = min(diluted, 1.0)
    stakes[name] = {target: min(held[target], 1.0) for target in sorted(held)}
