// What the virtual radio's two kinds of stream share.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include "radio.hpp"

// What a program asked for when it set a stream up.
struct Request {
    Radio &radio;
    std::vector<size_t> channels;
    bool is_cs16;
};

// How a driver holds samples. Without a queue of its own it buffers for `buffer_ms`.
struct Buffers {
    int64_t mtu;
    // Samples move between the driver and the device only in whole transfers of this size.
    int64_t transfer = 1;
    int64_t queue = 0;
};

struct Status {
    int code;
    int flags = 0;
    long long time_ns = 0;
    size_t channel = 0;
};

class Stream {
public:
    Stream(const Request &request, int way, Buffers buffers)
        : mtu(buffers.mtu), radio(request.radio), channels(request.channels), is_cs16(request.is_cs16), way(way),
          transfer(buffers.transfer), queue(buffers.queue) {}

    virtual ~Stream() = default;

    // The time is on the radio's clock.
    virtual int start(std::optional<double> seconds) = 0;
    virtual void stop() = 0;

    virtual Status status(double timeout_seconds) {
        for (const double deadline = now_seconds() + timeout_seconds;; sleep_seconds(std::min(1e-3, deadline - now_seconds()))) {
            poll();
            const std::lock_guard guard(status_mutex);
            if (!reports.empty()) {
                const Status first = reports.front();
                reports.pop_front();
                return first;
            }
            if (now_seconds() >= deadline) return {SOAPY_SDR_TIMEOUT};
        }
    }

    const int64_t mtu;
    std::atomic<bool> is_active{false};

protected:
    // Reports what the passing of time alone has brought about.
    virtual void poll() {}

    void report(Status status) {
        const std::lock_guard guard(status_mutex);
        reports.push_back(status);
    }

    // Reports a fault of which the driver keeps a flag rather than a count.
    void flag(int code) {
        const std::lock_guard guard(status_mutex);
        if (reports.empty()) reports.push_back({code});
    }

    double rate() const { return radio.tuning(way).rate; }

    // How many samples the device buffers. Both ends' buffers must fit in the air's ring together.
    int64_t capacity() const { return queue > 0 ? queue : std::min(std::max(int64_t(buffer_seconds * rate()), 2 * mtu), RING / 2); }

    long long nanoseconds(int64_t tick) const { return std::llround(tick * 1e9L / rate()); }

    Radio &radio;
    const std::vector<size_t> channels;
    const bool is_cs16;
    const int way;
    const int64_t transfer, queue;

private:
    const double buffer_seconds = 1e-3 * radio.options.number("buffer_ms", 200);
    std::mutex status_mutex;
    std::deque<Status> reports;
};
