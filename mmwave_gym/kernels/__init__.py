"""The compiled radio model, one module per concept. Not part of the public interface."""
