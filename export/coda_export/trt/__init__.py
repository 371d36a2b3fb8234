"""From a bundle to TensorRT engines. This needs no PyTorch."""
