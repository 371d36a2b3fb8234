"""The order in which each piece's bars are played, as people have annotated it."""

from pathlib import Path

from coda_runtime.errors import file_error
from coda_runtime.files.reading import read_json
from coda_tools.evaluation.following import piece_name
from coda_tools.evaluation.notation import Order


def read_orders(pieces: list[Path], annotations: Path | None) -> dict[str, Order] | None:
    """From the paper's `repeat_annotations.json`, or else from the pieces. None if nothing is annotated."""
    if annotations:
        table = read_json(annotations)
        if not isinstance(table, dict):
            raise file_error(annotations, "must be an object with a key for each piece")
        entries = [(name.removesuffix("_synth"), entry, annotations) for name, entry in table.items()]
    else:
        truths = {piece_name(piece): piece / "truth.json" for piece in pieces if piece.is_dir()}
        entries = [(name, read_json(truth), truth) for name, truth in truths.items()]
    orders: dict[str, Order] = {}
    for name, entry, path in entries:
        if isinstance(entry, dict) and "performance_order" in entry:
            try:
                orders[name] = [(int(first), int(last)) for first, last in entry["performance_order"]]
            except (TypeError, ValueError, OverflowError) as error:
                raise file_error(path, f'"performance_order" of {name} must be pairs of bars') from error
    return orders or None
