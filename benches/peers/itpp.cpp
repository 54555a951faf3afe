// IT++: BCH and LDPC decoding, sphere decoding of the Golden code, and a fading channel.
#include <vector>

#include <itpp/itcomm.h>

#include "timing.h"

using namespace itpp;

// BCH(127,64) with five wrong bits in each word.
void bch() {
    constexpr int WORDS = 100;
    BCH code(127, 10, true);
    const bvec sent = randb(64 * WORDS);
    bvec heard = code.encode(sent), got;
    for (int word = 0; word < WORDS; word++)
        for (int error = 0; error < 5; error++) heard[127 * word + 25 * error + dice() % 25] += bin(1);
    time_case("itpp_bch127_e5", 64 * WORDS / 1e6, "Mbit/s", [&] { got = code.decode(heard); });
    require(got == sent, "itpp_bch127_e5");
}

// A regular (3,6) code of 3200 bits, by sum-product at an Eb/N0 of 2.5 dB. The zero word is sent.
void ldpc() {
    constexpr int WORDS = 40;
    LDPC_Parity_Regular checks(3200, 3, 6, "rand", "100 6");
    LDPC_Code code(&checks, nullptr, false);
    code.set_exit_conditions(50, true, false);
    const double variance = 1 / inv_dB(2.5);
    std::vector<QLLRvec> words;
    for (int word = 0; word < WORDS; word++)
        words.push_back(code.get_llrcalc().to_qllr(2 / variance * (1.0 + std::sqrt(variance) * randn(code.get_nvar()))));
    time_case("itpp_ldpc3200", 1600 * WORDS / 1e6, "Mbit/s", [&] {
        int right = 0;
        QLLRvec got;
        for (const QLLRvec &word : words) right += code.bp_decode(word, got) >= 0 && min(got) > 0;
        require(right >= WORDS - 1, "itpp_ldpc3200");
    });
}

// The Golden word of eight real coordinates, with slots as rows.
cmat golden_word(const vec &x) {
    const std::complex<double> i(0, 1), a(x[0], x[1]), b(x[2], x[3]), c(x[4], x[5]), d(x[6], x[7]);
    const double t = (1 + std::sqrt(5.0)) / 2, u = 1 - t;
    cmat word(2, 2);
    word(0, 0) = (1.0 + i * u) * (a + b * t), word(0, 1) = (1.0 + i * u) * (c + d * t);
    word(1, 0) = i * (1.0 + i * t) * (c + d * u), word(1, 1) = (1.0 + i * t) * (a + b * u);
    return word / std::complex<double>(std::sqrt(10.0));
}

// 16-QAM words, each through its own Rayleigh channel at 20 dB on each receive antenna.
void golden() {
    constexpr int WORDS = 5000;
    const double deviation = std::sqrt(2 / inv_dB(20.0) / 2);
    ND_UPAM modem(8, 4);
    std::vector<bvec> sent;
    std::vector<mat> lattices(WORDS, mat(8, 8));
    std::vector<vec> heard;
    for (mat &lattice : lattices) {
        const cmat channel = randn_c(2, 2);
        for (int column = 0; column < 8; column++) {
            const cvec image = cvectorize(golden_word(eye(8).get_col(column)) * channel);
            lattice.set_col(column, concat(real(image), imag(image)));
        }
        sent.push_back(randb(16));
        heard.push_back(lattice * modem.modulate_bits(sent.back()) + deviation * randn(8));
    }
    time_case("itpp_golden16", WORDS, "codewords/s", [&] {
        int right = 0;
        QLLRvec got;
        for (int word = 0; word < WORDS; word++) {
            modem.sphere_decoding(heard[word], lattices[word], 4 * deviation, 1e3, 2, got);
            right += (got < 0) == sent[word];
        }
        require(right > WORDS * 8 / 10, "itpp_golden16");
    });
}

// Nine equal Rayleigh taps at a Doppler shift of 1e-4 of the sample rate, by its faster method.
void fading() {
    TDL_Channel channel(zeros(9), "0:8");
    channel.set_norm_doppler(1e-4);
    channel.set_correlated_method(FIR);
    const cvec input = QPSK().modulate_bits(randb(20000));
    cvec output;
    time_case("itpp_fading9", input.size() / 1e6, "MS/s", [&] { channel.filter(input, output); });
    require(sum(sqr(output)) > 0.1 * input.size(), "itpp_fading9");
}

int main() {
    bch();
    ldpc();
    golden();
    fading();
}
