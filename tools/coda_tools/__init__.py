"""Tools around the product: evaluation and corpus engraving."""
