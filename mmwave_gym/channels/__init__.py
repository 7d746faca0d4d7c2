"""Channel models: from users to the losses of their links."""
