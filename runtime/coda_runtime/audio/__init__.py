"""Audio in: files and streams, cut into frames and turned into spectra."""
