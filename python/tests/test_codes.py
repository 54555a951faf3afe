import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from kaskad import codes, mappings

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
BINARY = [
    codes.Ldpc(600, 301),
    codes.Ldpc(30_000, 20_000),
    codes.Convolutional(101, "3/4"),
    codes.Bch(100, 72, chase_bits=3),
]


def every_word(code):
    data = np.array(list(itertools.product(range(1 << code.symbol_bits), repeat=code.data_length)))
    return data, code.encode(data)


def times(a, b, polynomial):
    """A product in GF(2^m), by shifts."""
    product = 0
    for bit in reversed(range(polynomial.bit_length() - 1)):
        product = min(product << 1, product << 1 ^ polynomial) ^ (a if b >> bit & 1 else 0)
    return product


@pytest.mark.parametrize("code", BINARY, ids=repr)
@pytest.mark.parametrize("shape", [(), (3,), (2, 0), (2, 3)])
def test_a_batch_of_any_shape_is_decoded_word_by_word(code, shape, rng):
    data = rng.integers(0, 2, (*shape, code.data_length))
    words = code.encode(np.asfortranarray(data).astype(np.float16))
    llrs = 10 * (1 - 2.0 * words + rng.normal(0, 0.4, words.shape))
    decoded = code.decode(llrs)
    assert words.shape == (*shape, code.length) and decoded.ok.shape == shape and decoded.ok.all()
    assert np.array_equal(decoded.data, data)
    if hasattr(code, "decode_soft"):
        assert np.array_equal(code.decode_soft(llrs) < 0, data)


def test_ldpc_turns_from_failure_to_success_about_a_decibel_above_capacity(rng):
    """The capacity of BPSK is half a bit at an Eb/N0 of 0.19 dB."""
    code, data = codes.Ldpc(8000, 4000), rng.integers(0, 2, (20, 4000))
    for ebn0_db, works in [(0.1, False), (1.6, True)]:
        variance = 10 ** (-ebn0_db / 10)
        received = 1 - 2.0 * code.encode(data) + rng.normal(0, np.sqrt(variance), (20, 8000))
        with ThreadPoolExecutor(4) as pool:
            for decoded, sent in zip(pool.map(code.decode, 2 * received / variance), data, strict=True):
                assert decoded.ok == works == np.array_equal(decoded.data, sent)


def test_a_matrix_gives_its_own_code_from_an_array_or_a_file(tmp_path):
    code = codes.LdpcMatrix(HAMMING)
    data, words = every_word(code)
    assert not (words @ HAMMING.T % 2).any() and np.array_equal(words[:, code.data_places], data)
    llrs = 5 * (1 - 2.0 * words)
    llrs[:, 0] *= -0.2
    assert np.array_equal(code.decode(llrs).data, data) and np.array_equal(code.decode_soft(llrs) < 0, data)
    text = "7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n1 2\n1 3\n2 3\n1 2 3\n1\n2\n3\n"
    for encoding in ["ascii", "utf-8-sig", "utf-16"]:
        (tmp_path / "h.alist").write_text(text.replace("\n", "\r\n"), encoding)
        assert np.array_equal(codes.LdpcMatrix(tmp_path / "h.alist").encode(data), words)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_viterbi_finds_the_nearest_word_on_any_scale(scale, rng):
    code = codes.Convolutional(8)
    data, words = every_word(code)
    received = 1 - 2.0 * words + rng.normal(0, 1.3, words.shape)
    fits = received @ (1 - 2.0 * words.T)
    found = np.packbits(code.decode(scale * received).data, -1)[:, 0]
    assert (fits.argmax(1) != np.arange(256)).sum() > 5
    # Rounding to a byte can turn a near tie.
    assert (fits.max(1) - fits[np.arange(256), found]).max() < 0.5 and np.mean(found == fits.argmax(1)) > 0.97


@pytest.mark.parametrize(("polynomial", "step"), [(0x11D, 1), (0x187, 11), (0x409, 1)])
def test_reed_solomon_has_its_roots_and_mends_up_to_its_distance(polynomial, step, rng):
    code = codes.ReedSolomon(40, 30, polynomial=polynomial, first_root=2, root_step=step)
    data = rng.integers(0, 1 << code.symbol_bits, (4, 30))
    words, root, value = code.encode(data), 1, 0
    for _ in range(2 * step):
        root = times(root, 2, polynomial)
    for symbol in words[0].tolist():
        value = times(value, root, polynomial) ^ symbol
    assert value == 0
    words[:, :7] ^= 1
    erasures = np.arange(40) < np.array([[4], [7], [3], [0]])
    decoded = code.decode(words, erasures)
    assert decoded.ok.tolist() == [True, True, False, False] and np.array_equal(decoded.data[:2], data[:2])


def test_a_list_holds_exactly_the_words_within_its_radius(rng):
    code = codes.ReedSolomon(15, 2, symbol_bits=4)
    (data, words), radius = every_word(code), code.list_radius(2)
    received = np.where(rng.random((30, 15)) < 0.5, words[:30], words[100:130])
    assert radius > 6
    for word, found in zip(received, code.list_decode(received, 2), strict=True):
        assert sorted(found.tolist()) == data[(words != word).sum(1) <= radius].tolist()


def test_bch_corrects_its_errors_and_chase_corrects_more():
    hard, soft = codes.Bch(15, 5), codes.Bch(15, 5, chase_bits=2)
    data, words = every_word(hard)
    assert hard.errors == 3 and words[1:].sum(1).min() == 7
    llrs = 1 - 2.0 * words
    llrs[:, [0, 4, 9]] *= -1e-4
    assert np.array_equal(hard.decode(llrs).data, data)
    llrs[:, 2] *= -1e-4
    assert (hard.decode(llrs).data != data).any(1).all() and np.array_equal(soft.decode(llrs).data, data)


def test_a_product_needs_reliabilities_for_four_ruined_rows(rng):
    code, data = codes.Product((12, 8), (10, 6), strategy="iterative"), rng.integers(0, 256, (3, 48))
    words = code.encode(data)
    assert codes.ReedSolomon(10, 6, first_root=0).decode(words.reshape(3, 12, 10)).ok.all()
    words[:, :40] = rng.integers(0, 256, (3, 40))
    assert not code.decode(words).ok.any()
    assert np.array_equal(code.decode(words, np.where(np.arange(120) < 40, 0.1, 1)).data, data)


def test_symbol_map_gives_the_posteriors_of_brute_force(rng):
    code = codes.SymbolMap([[1, 1, 1, 1, 1], [1, 2, 3, 1, 0]], 2)
    likelihoods, (_, words) = 1e-200 * rng.random((37, 5, 4)), every_word(code)
    weights = (1e200 * likelihoods)[:, np.arange(5), words].prod(-1)
    expected = np.einsum("bw,wiv->biv", weights / weights.sum(1, keepdims=True), np.eye(4)[words])
    assert np.allclose(code.posteriors(likelihoods), expected, atol=1e-4)
    decoded = code.decode(np.eye(4)[words] + 0.1)
    assert decoded.ok.all() and np.array_equal(code.encode(decoded.data), words)


def test_nested_codes_come_through_hopping_under_a_jammer(rng):
    code, hopping, data = codes.Nested(4), mappings.Hopping(4, 6), rng.integers(0, 256, (20, 3))
    energies, bins = rng.exponential(0.01, (20, 6, 256)), hopping.map(code.encode(data))
    np.put_along_axis(energies, bins.swapaxes(1, 2).astype(int), 1.0, -1)
    energies[..., 7] = 1e9
    scores = hopping.score(energies, marked_tones=5)
    decoded = code.decode(scores)
    assert decoded.ok.all() and np.array_equal(decoded.data, data)
    assert not code.decode_layer(0 * scores).ok.any()
    first, second = hopping.subcarriers(key=1, symbols=[0, 1])
    assert len(set(first)) == 256 and np.mean(first == second) < 0.05
