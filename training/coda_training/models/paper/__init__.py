"""The paper's network. Modules are named as in its authors' checkpoints."""
