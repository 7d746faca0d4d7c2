"""How much rain attenuates at each carrier: ITU-R P.838-3, for horizontal polarisation."""

import math

# Its Tables 1 and 3: the terms (a, b, c), then the slope and the constant.
_LOG_COEFFICIENT = (
    (
        (-5.33980, -0.10008, 1.13098),
        (-0.35351, 1.26970, 0.45400),
        (-0.23789, 0.86036, 0.15354),
        (-0.94158, 0.64552, 0.16817),
    ),
    -0.18961,
    0.71147,
)
_EXPONENT = (
    (
        (-0.14318, 1.82442, -0.55187),
        (0.29591, 0.77564, 0.19822),
        (0.32177, 0.63773, 0.13164),
        (-5.37610, -0.96230, 1.47828),
        (16.1721, -3.29980, 3.43990),
    ),
    0.67849,
    -1.95537,
)


def rain_law(carrier_ghz: float) -> tuple[float, float]:
    """k and α of the loss k × (mm/h)^α in dB/km."""
    if not 1 <= carrier_ghz <= 1000:
        raise ValueError(
            f"ITU-R P.838-3 gives rain's loss from 1 to 1,000 GHz, not at carrier_ghz="
            f"{carrier_ghz:g}: set rain_coefficient and rain_exponent"
        )
    x = math.log10(carrier_ghz)
    log_coefficient, exponent = (
        sum(a * math.exp(-(((x - b) / c) ** 2)) for a, b, c in terms) + slope * x + constant
        for terms, slope, constant in (_LOG_COEFFICIENT, _EXPONENT)
    )
    # Rounded, so that a stored configuration is the same on every platform.
    return float(f"{10**log_coefficient:.5g}"), round(exponent, 5)
