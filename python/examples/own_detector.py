"""A detector of your own, in Kaskad's receiver and on Kaskad's sweep.

Our demapper takes the noise for Gaussian, so it trusts a symbol that a pulse of interference has hit. This
one takes it for a mixture of two Gaussians. Synchronisation, equalisation and decoding remain ours.
"""

import numpy as np
from numpy.typing import NDArray

import kaskad

SHARE_HIT, PULSE_POWER = 0.03, 4.0


def mixture_detector(points: NDArray[np.complex64], frame: kaskad.Frame) -> NDArray[np.float32]:
    """The exact LLRs of each point's bits, in a row for each point."""
    assert frame.constellation is not None
    distances = np.abs(points[:, None] - frame.constellation) ** 2
    # The median of an exponential distribution is ln 2 times its mean, and the few hits hardly move it.
    noise_power = np.median(distances.min(axis=1)) / np.log(2)
    likelihoods = (1 - SHARE_HIT) / noise_power * np.exp(-distances / noise_power)
    likelihoods += SHARE_HIT / PULSE_POWER * np.exp(-distances / PULSE_POWER) + 1e-30

    bits = frame.constellation.size.bit_length() - 1
    is_one = np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1] & 1
    return np.asarray(np.log(likelihoods @ (1 - is_one)) - np.log(likelihoods @ is_one), np.float32)


def main() -> None:
    """Sweeps both detectors over the same frames."""
    settings = {
        "waveform.mapping": "qpsk",
        "waveform.frame_bytes": 250,
        "waveform.codes": [{"kind": "ldpc", "rate": 0.8}],
        "channel.pulse_jammer_db": 15,
        "channel.pulse_jammer_period_us": 101,
        "channel.pulse_jammer_duty": 0.02,
    }
    link, own = (
        kaskad.Flowgraph("chains/apsk-ldpc", settings),
        kaskad.Stage(mixture_detector, replace="demap"),
    )
    gaussian = kaskad.sweep(link, snr_db=[3, 4, 5], max_frames=200, label="Gaussian detector")
    mixture = kaskad.sweep(link, snr_db=[3, 4, 5], max_frames=200, label="Mixture detector", stages=own)
    print(gaussian, mixture, sep="\n\n")
    if not (mixture.fer_high < gaussian.fer_low).all():
        raise SystemExit("the mixture detector should have lost far fewer frames")


if __name__ == "__main__":
    main()
