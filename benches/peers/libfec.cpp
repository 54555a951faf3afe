// libfec's Reed-Solomon decoders, on words with a set number of wrong bytes.
#include <algorithm>
#include <numeric>
#include <vector>

extern "C" {
#include <fec.h>
}

#include "timing.h"

template <class Encode, class Decode> void run(const char *name, int length, int data, int errors, Encode encode, Decode decode) {
    constexpr int WORDS = 1000;
    std::vector<unsigned char> sent(WORDS * length), heard, work;
    std::generate(sent.begin(), sent.end(), std::ref(dice));
    for (int word = 0; word < WORDS; word++) encode(&sent[word * length], &sent[word * length + data]);
    heard = sent;
    std::vector<int> places(length);
    std::iota(places.begin(), places.end(), 0);
    for (int word = 0; word < WORDS; word++) {
        std::shuffle(places.begin(), places.end(), dice);
        for (int error = 0; error < errors; error++) heard[word * length + places[error]] ^= 1 + dice() % 255;
    }
    time_case(name, WORDS * data * 8 / 1e6, "Mbit/s", [&] {
        work = heard;
        for (int word = 0; word < WORDS; word++) decode(&work[word * length]);
    });
    require(work == sent, name);
}

int main() {
    const auto encode = [](unsigned char *data, unsigned char *parity) { encode_rs_8(data, parity, 0); };
    const auto decode = [](unsigned char *word) { decode_rs_8(word, nullptr, 0, 0); };
    run("libfec_rs255_e0", 255, 223, 0, encode, decode);
    run("libfec_rs255_e16", 255, 223, 16, encode, decode);
    void *code = init_rs_char(8, 0x11d, 1, 1, 8, 255 - 32);
    run("libfec_rs32_e4", 32, 24, 4, [&](unsigned char *data, unsigned char *parity) { encode_rs_char(code, data, parity); },
        [&](unsigned char *word) { decode_rs_char(code, word, nullptr, 0); });
}
