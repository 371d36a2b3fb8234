"""Engraved pieces, pianos, and the batches made from them."""
