import math

import numpy as np
import pytest

from kaskad import mappings


def labels(bits):
    """Every label's bits, most significant first."""
    return np.arange(1 << bits)[:, None] >> np.arange(bits)[::-1] & 1


def brute_force(metrics, combine=np.max):
    """The LLRs, end to end, from the log-likelihood of each label in the last axis."""
    ones = labels(metrics.shape[-1].bit_length() - 1).T == 1
    llrs = np.stack([combine(metrics[..., ~own], -1) - combine(metrics[..., own], -1) for own in ones], -1)
    return llrs.reshape(*metrics.shape[:-2], -1)


def agree(llrs, expected, step=0.2):
    return llrs.shape == expected.shape and np.allclose(
        llrs, expected.clip(-127 * step, 127 * step), atol=1.05 * step
    )


@pytest.mark.parametrize("name", mappings.Constellation.NAMES)
def test_a_constellation_agrees_with_brute_force(name, rng, noise):
    own = mappings.Constellation(name)
    assert np.array_equal(own.map(labels(own.bits))[:, 0], own.points)
    assert np.mean(np.abs(own.points) ** 2) == pytest.approx(1)
    gains, power = noise((3, 701)), np.array([[0.3], [0.1], [0.03]])
    gains[0, 0] = 0
    received = gains * own.map(rng.integers(0, 2, (3, 701 * own.bits))) + np.sqrt(power) * noise((3, 701))
    metrics = -(np.abs(received[..., None] - gains[..., None] * own.points) ** 2) / power[..., None]
    assert agree(own.demap(received, power, gains), brute_force(metrics))
    assert np.array_equal(own.detect(received, gains)[1:], metrics.argmax(-1)[1:])
    expected = np.exp(metrics - metrics.max(-1, keepdims=True))
    assert np.allclose(own.likelihoods(received, power, gains), expected, atol=1e-3)

    priors = rng.integers(-10, 10, (3, 701, own.bits)) * 0.2
    extrinsic = brute_force(metrics - priors @ labels(own.bits).T) - priors.reshape(3, -1)
    assert agree(own.demap(received, power, gains, priors=priors.reshape(3, -1)), extrinsic)


def test_qpsk_has_its_closed_form_error_rate(rng, noise):
    qpsk, bits = mappings.Constellation("qpsk"), rng.integers(0, 2, 200_000)
    errors = np.sum((qpsk.demap(qpsk.map(bits) + noise(100_000, 0.25), 0.25) < 0) != bits)
    expected = bits.size * math.erfc(math.sqrt(2)) / 2
    assert abs(errors - expected) < 3.3 * math.sqrt(expected)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "code", [mappings.Golden("qpsk"), mappings.Alamouti("psk8")], ids=["golden", "alamouti"]
)
def test_a_space_time_code_agrees_with_brute_force(code, antennas, rng, noise):
    words, gains = code.map(labels(code.bits))[:, 0], noise((2, 601, 2, antennas))
    received = code.map(rng.integers(0, 2, (2, 601 * code.bits))) @ gains + noise(gains.shape, 0.5)
    metrics = -(np.abs(received[:, :, None] - words @ gains[:, :, None]) ** 2).sum((-2, -1)) / 0.5
    assert np.mean(np.abs(words) ** 2) == pytest.approx(1)
    assert agree(code.demap(received, 0.5, gains), brute_force(metrics))


def test_golden_takes_priors_and_sums_likelihoods(rng, noise):
    code, gains, priors = mappings.Golden("qpsk"), noise((2, 2)), rng.integers(-10, 10, (50, 8)) * 0.2
    received = code.map(rng.integers(0, 2, 400)) @ gains + noise((50, 2, 2))
    metrics = -(np.abs(received[:, None] - code.map(labels(8))[:, 0] @ gains) ** 2).sum((-2, -1))
    expected = brute_force(metrics - priors @ labels(8).T, np.logaddexp.reduce) - priors.ravel()
    assert agree(code.demap(received, 1, gains, method="log-map", priors=priors.ravel()), expected)


@pytest.mark.parametrize("scale", [1e-6, 1])
def test_golden_layers_are_detected_as_by_brute_force(scale, rng, noise):
    code, gains, sent = mappings.Golden(), scale * noise((20, 2, 2)), rng.integers(0, 256, (20, 2))
    every = np.stack(np.meshgrid(range(256), range(256), indexing="ij"), -1)
    received, words = code.map_layers(sent) @ gains + scale * noise((20, 2, 2), 0.2), code.map_layers(every)
    distances = np.array(
        [(np.abs(y - words @ h) ** 2).sum((-2, -1)) for y, h in zip(received, gains, strict=True)]
    )
    assert np.array_equal(
        code.detect(received, gains), every.reshape(-1, 2)[distances.reshape(20, -1).argmin(1)]
    )
    in_coset = code.detect(received, gains, known=sent[:, :1])
    assert np.array_equal(in_coset, np.stack([sent[:, 0], distances[range(20), sent[:, 0]].argmin(1)], 1))
    best = np.sort(distances.min(2), 1) / (0.2 * scale**2)
    assert np.allclose(
        code.reliabilities(received, 0.2 * scale**2, gains), best[:, 1] - best[:, 0], atol=0.01
    )


def test_noncoherent_llrs_are_those_of_the_gaussian_density(rng, noise):
    code, powers = mappings.Noncoherent("v4", postfix=1), [0.7, 0.3]
    sent = code.map(rng.integers(0, 2, (2, 160))).reshape(2, 40, 9)
    received = (
        noise((2, 40, 1), 0.7) * sent + noise((2, 40, 1), 0.3) * np.roll(sent, 1, -1) + noise(sent.shape)
    )
    words = code.map(labels(4))
    echoes = [np.roll(words, delay, -1) for delay in (0, 1)]
    covariances = np.eye(9) + sum(
        p * e[:, :, None] * e[:, None].conj() for p, e in zip(powers, echoes, strict=True)
    )
    metrics = -np.einsum("bni,wij,bnj->bnw", received.conj(), np.linalg.inv(covariances), received).real
    metrics -= np.linalg.slogdet(covariances)[1]
    llrs = code.demap(received.reshape(2, -1), 1.0, tap_powers=powers)
    assert agree(llrs, brute_force(metrics, np.logaddexp.reduce), 1 / 6)
    assert np.array_equal(code.detect(received.reshape(2, -1), 1.0, tap_powers=powers), metrics.argmax(-1))
    assert np.allclose(mappings.Noncoherent(3 * code.words).words, code.words)


def test_ofdm_is_a_unitary_fft_with_a_prefix(noise):
    ofdm, cells = mappings.Ofdm(48, 5), noise((2, 3, 48))
    symbols = np.fft.ifft(np.fft.ifftshift(cells, -1), norm="ortho")
    expected = np.concatenate([symbols[..., -5:], symbols], -1).reshape(2, -1)
    assert np.allclose(ofdm.modulate(cells), expected, atol=1e-5)
    assert np.allclose(ofdm.demodulate(expected), cells, atol=1e-5)
