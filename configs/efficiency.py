"""The objective of efficiency.toml."""


def efficiency(user_se, power, ris_elements, amplifier_efficiency, circuit_mw, element_mw):
    """Bit/s/Hz for each watt consumed. `power` is the transmit power in use, in mW, which may be below the budget."""
    consumed_mw = power / amplifier_efficiency + circuit_mw + ris_elements * element_mw
    return 1000 * user_se.sum() / consumed_mw
