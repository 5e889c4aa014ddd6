"""HBP's inpainter in Li, Kameoka and Seki 2022: the source model of FastMVAE2."""

from bss_cli.core.arrays import Array, Power
from bss_cli.nn.chimera import Chimera
from bss_cli.nn.weights import load_weights


def inpaint(power: Power, masked: Array, frequencies: Array, weights: str | None) -> Power:
    """The power that the network expects of each source in all bins, from those that are not `masked`."""
    network, tensors = load_weights(Chimera, weights)
    return network.variances(tensors, power, frequencies, masked)
