"""TensorRT engines, executed directly through cuda-bindings."""
