"""Where the users are in each slot."""
