"""The baseline of wideband.toml."""

import risbeam as rb


def at_carrier(channel, snr, **options):
    """Design the phases for the middle subcarrier alone, and then the precoders for the whole band."""
    middle = [channel.subcarriers // 2]
    links = (None if link is None else link[middle] for link in channel.links)
    phases = rb.solve(rb.MimoChannel.from_links(*links), snr, "joint-lbfgs", **options).reflection
    # "random-phases" keeps the phases that it starts from, and solves only the precoders.
    return rb.solve(channel, snr, "random-phases", **options | {"initial_reflection": phases})
