// liquid-dsp's OFDM receiver: 1000-byte packets on 64 subcarriers at 25 dB, with 240 idle samples between them.
// Debian builds it without convolutional codes, so the K = 7 code is libfec's, on hard decisions.
#include <complex>
#include <cstring>
#include <vector>

#include <liquid/liquid.h>
extern "C" {
#include <fec.h>
}

#include "timing.h"

using Bytes = std::vector<unsigned char>;
constexpr unsigned DATA = 1000, CHECKED = DATA + 4, BITS = 8 * CHECKED, CODED = 2 * CHECKED + 2, PACKETS = 200;
// About as long as one of our own runs, with which its runs alternate.
constexpr double SECONDS = 0.3;

struct Link {
    bool is_coded;
    interleaver mixer = interleaver_create(CODED);
    void *viterbi = create_viterbi27(BITS);
    unsigned good = 0;

    Bytes packet() {
        Bytes bytes(CHECKED + 1), coded(CODED), mixed(CODED);
        for (unsigned at = 0; at < DATA; at++) bytes[at] = dice();
        if (!is_coded) return Bytes(bytes.begin(), bytes.begin() + DATA);
        crc_append_key(LIQUID_CRC_32, bytes.data(), DATA);
        for (unsigned bit = 0, state = 0; bit < BITS + 6; bit++) {
            state = state << 1 | (bytes[bit / 8] >> (7 - bit % 8) & 1);
            coded[bit / 4] |= (__builtin_parity(state & V27POLYA) << 1 | __builtin_parity(state & V27POLYB)) << (6 - bit % 4 * 2);
        }
        interleaver_encode(mixer, coded.data(), mixed.data());
        return mixed;
    }

    bool decode(unsigned char *mixed) {
        unsigned char coded[CODED], soft[8 * CODED], bytes[CHECKED];
        interleaver_decode(mixer, mixed, coded);
        for (unsigned bit = 0; bit < 8 * CODED; bit++) soft[bit] = -(coded[bit / 8] >> (7 - bit % 8) & 1);
        init_viterbi27(viterbi, 0);
        update_viterbi27_blk(viterbi, soft, BITS + 6);
        chainback_viterbi27(viterbi, bytes, BITS, 0);
        return crc_check_key(LIQUID_CRC_32, bytes, DATA);
    }
};

int on_frame(unsigned char *, int has_header, unsigned char *payload, unsigned length, int is_valid, framesyncstats_s, void *own) {
    Link &link = *static_cast<Link *>(own);
    link.good += has_header && (link.is_coded ? length == CODED && link.decode(payload) : is_valid);
    return 0;
}

void run(const char *name, modulation_scheme modulation, bool is_coded) {
    Link link{is_coded};
    ofdmflexframegenprops_s settings{is_coded ? LIQUID_CRC_NONE : LIQUID_CRC_32, LIQUID_FEC_NONE, LIQUID_FEC_NONE, modulation};
    ofdmflexframegen sender = ofdmflexframegen_create(64, 16, 0, nullptr, &settings);
    std::vector<std::complex<float>> air(240);
    for (unsigned count = 0; count < PACKETS; count++) {
        const Bytes packet = link.packet(), header(8);
        ofdmflexframegen_assemble(sender, header.data(), packet.data(), packet.size());
        for (bool is_last = false; !is_last;) {
            air.resize(air.size() + 80);
            is_last = ofdmflexframegen_write(sender, &air[air.size() - 80], 80);
        }
        air.resize(air.size() + 240);
    }
    std::normal_distribution<float> noise(0, std::sqrt(0.5 * std::pow(10, -2.5)));
    for (auto &sample : air) sample += std::complex<float>(noise(dice), noise(dice));
    ofdmflexframesync receiver = ofdmflexframesync_create(64, 16, 0, nullptr, on_frame, &link);
    time_case(name, air.size() / 1e6, "MS/s", [&] {
        link.good = 0;
        ofdmflexframesync_execute(receiver, air.data(), air.size());
        require(link.good >= PACKETS * 9 / 10, name);
    }, SECONDS);
}

// An argument names the one case to run.
int main(int count, char **arguments) {
    const auto is_wanted = [&](const char *name) { return count < 2 || !std::strcmp(arguments[1], name); };
    if (is_wanted("liquid_qpsk")) run("liquid_qpsk", LIQUID_MODEM_QPSK, false);
    if (is_wanted("liquid_qpsk_v27")) run("liquid_qpsk_v27", LIQUID_MODEM_QPSK, true);
    if (is_wanted("liquid_qam16_v27")) run("liquid_qam16_v27", LIQUID_MODEM_QAM16, true);
}
