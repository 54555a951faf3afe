// The air: a file that every radio maps, with a ring of samples for each frequency in use.
//
// Sample n of a ring belongs to the time n / rate on the monotonic clock, which all processes share.
// A transmitter writes only the future and a receiver reads only the past, each under the file's lock.
#pragma once

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <complex>
#include <cstdint>
#include <cstring>
#include <fcntl.h>
#include <stdexcept>
#include <sys/file.h>
#include <sys/mman.h>
#include <thread>
#include <unistd.h>

#include "options.hpp"

using Sample = std::complex<float>;

constexpr int64_t RING = 1 << 22;
constexpr size_t CHANNELS = 2;
constexpr float CS16_FULL_SCALE = 2048;

inline double now_seconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline void sleep_seconds(double seconds) {
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

// How many samples a device buffers each way. Both buffers must fit in the ring together.
inline int64_t buffer_samples(const Options &options, double rate, int64_t mtu) {
    return std::min(std::max(int64_t(options.number("buffer_ms", 200) * 1e-3 * rate), 2 * mtu), RING / 2);
}

struct Lane {
    double frequency_hz, rate;
    // The samples that have been written, of which the ring holds the last.
    int64_t begin, end;
    // The channels that the transmitter uses, a bit each.
    uint64_t used;
    // What is on the air after the end: zero, or a stuck carrier.
    Sample held[CHANNELS];
    Sample ring[CHANNELS][RING];

    Sample at(size_t channel, int64_t index) const {
        if (index >= end) return held[channel];
        return index >= begin && index >= end - RING ? ring[channel][index & (RING - 1)] : Sample();
    }

    // Moves the end on to `index`, past a time in which nothing was written.
    void skip_to(int64_t index) {
        if (index - end > RING / 2) begin = end = index;
        for (; end < index; end++)
            for (size_t channel = 0; channel < CHANNELS; channel++)
                if (used >> channel & 1) ring[channel][end & (RING - 1)] = held[channel];
    }
};

class Air {
public:
    struct Shared {
        Lane lanes[4];
    };

    // With no path the air is this stream's alone.
    explicit Air(const std::string &path) {
        file = path.empty() ? memfd_create("air", MFD_CLOEXEC) : open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
        if (file < 0) throw std::runtime_error("cannot open air=" + path + ": " + std::strerror(errno));
        const off_t size = lseek(file, 0, SEEK_END);
        void *memory = MAP_FAILED;
        if (size == off_t(sizeof(Shared)) || (size == 0 && ftruncate(file, sizeof(Shared)) == 0))
            memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (memory == MAP_FAILED) {
            close(file);
            throw std::runtime_error("air=" + path + " is not an air file; name one that does not exist yet");
        }
        shared = static_cast<Shared *>(memory);
    }

    Air(const Air &) = delete;

    ~Air() {
        munmap(shared, sizeof(Shared));
        close(file);
    }

    void lock() {
        while (flock(file, LOCK_EX) != 0 && errno == EINTR) {}
    }

    void unlock() { flock(file, LOCK_UN); }

    // The lane of this frequency, or else the one that has been silent longest. Call it under the lock.
    Lane &claim(Tuning tuning, uint64_t used) {
        const auto rank = [&](const Lane &lane) {
            return lane.rate == 0 ? -1 : lane.frequency_hz == tuning.frequency_hz ? -2 : lane.end / lane.rate;
        };
        Lane &lane = *std::min_element(std::begin(shared->lanes), std::end(shared->lanes),
                                       [&](const Lane &a, const Lane &b) { return rank(a) < rank(b); });
        const auto now = int64_t(now_seconds() * tuning.rate);
        // An end far ahead was written before the machine last started.
        if (lane.frequency_hz != tuning.frequency_hz || lane.rate != tuning.rate || lane.used != used || lane.end > now + RING)
            lane.begin = lane.end = now;
        lane.frequency_hz = tuning.frequency_hz;
        lane.rate = tuning.rate;
        lane.used = used;
        return lane;
    }

    Shared *shared;

private:
    int file;
};
