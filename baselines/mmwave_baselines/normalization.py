"""Whether a Stable-Baselines3 model needs the statistics of a VecNormalize. This loads no torch."""

import warnings
from collections.abc import Callable
from typing import Any

_RELOAD = "Load the model without an environment, which keeps the evidence"


def was_wrapped(model: Any) -> bool:
    """Whether it surely trained under a VecNormalize, which may have scaled rewards alone."""
    # On-policy algorithms keep an original only under VecNormalize; the others always do.
    return _has_original(model) and not hasattr(model, "replay_buffer")


def statistics_for(model: Any, given: Any, looks_raw: Callable[[Any], bool], remedy: str) -> Any:
    """The VecNormalize that `model`'s observations must pass through, or None.

    A saved model keeps the last observations of its training, which show what was done to them.
    Loading it with an environment erases those.

    Args:
        given: the user's word: a VecNormalize, False for none, or None to find out.
        looks_raw: whether a batch of observations is as the environment gave it.
        remedy: a sentence on how to give that word.

    Raises:
        ValueError: if the statistics are needed or may be, and are missing or were never trained.
    """
    if given is None and hasattr(model, "get_vec_normalize_env"):
        given = model.get_vec_normalize_env()
    if given is None:
        _check_needs_none(model, looks_raw, remedy)
    if given is None or given is False:
        return None
    if not hasattr(given, "normalize_obs"):
        raise ValueError(f"normalize must be a VecNormalize or false, got {given!r:.60}")
    if not given.norm_obs:
        return None
    moments = given.obs_rms.values() if isinstance(given.obs_rms, dict) else [given.obs_rms]
    untrained = getattr(model, "num_timesteps", None) == 0
    if all(own.count < 1 for own in moments) and not untrained:
        raise ValueError("its VecNormalize has seen no observation: load the saved statistics")
    return given


def _has_original(model: Any) -> bool:
    return getattr(model, "_last_original_obs", None) is not None


def _check_needs_none(model: Any, looks_raw: Callable[[Any], bool], remedy: str) -> None:
    last = getattr(model, "_last_obs", None)
    if last is not None:
        if looks_raw(last):
            return
        if was_wrapped(model):
            raise ValueError(f"it was trained under VecNormalize. {remedy}")
        raise ValueError(
            "the last observation of its training is not one that this environment gives, so it "
            f"was trained under VecNormalize or another wrapper. {remedy}"
        )
    if was_wrapped(model):
        raise ValueError(
            "it was trained under VecNormalize, and nothing shows whether that changed its "
            f"observations or its rewards alone. {_RELOAD}, or: {remedy}"
        )
    if _has_original(model):
        warnings.warn(
            "nothing shows whether this model was trained under VecNormalize, so it plays without "
            f"statistics, which is wrong if it was. {_RELOAD}, or: {remedy}",
            stacklevel=2,
        )
