"""What the tables say beside our figures, so that nobody reads more into them than they hold."""

_CLASS = "probably the class's limit"
_CITY = "partly the class's limit"
_HIDDEN = "probably hidden from every policy"
_SLACK = "probably mostly slack in the bound"

# By suite and scenario. The suite's page gives the evidence.
GAPS = {
    "challenge-v1": {
        "local-312": _CLASS,
        "one-round-312": _CLASS,
        "interference": "open, or slack in the bound",
        "hidden-blockers": _HIDDEN,
        "driving": "open, or slack in the bound",
        "late-reports": _HIDDEN,
        "munich-local": _CITY,
        "etoile-local": _CITY,
    },
    "challenge-v2": {
        "two-tier-local": "open",
        "blockage-local": "partly open",
        "munich-driving": "open on unseen streets",
        "delay-local": "perhaps the class's limit",
        "cells-central": _SLACK,
        "cells-by-bs": _SLACK,
    },
    "standard-v1": {"blockers": _HIDDEN},
}

# By the name that a policy ran as.
POLICIES = {
    "pretrained-blockage.npz": "is a learned forecast in `belief`'s planner. Untrained, it has 84.2"
}
