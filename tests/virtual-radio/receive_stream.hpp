// The virtual radio's receive stream: its buffer, its format and its faults.
#pragma once

#include "stream.hpp"

class ReceiveStream : public Stream {
public:
    ReceiveStream(const Request &request, Buffers buffers) : Stream(request, RX, buffers) {}

    int start(std::optional<double> seconds) override {
        restart(seconds.value_or(radio.clock_seconds()));
        is_stalled = ++starts <= radio.options.number("stalls");
        is_active = true;
        radio.log(RX, is_stalled ? "stalled" : "started");
        return 0;
    }

    void stop() override { is_active = false; }

    Status status(double) override { return {SOAPY_SDR_NOT_SUPPORTED}; }

    virtual int read(void *const *buffers, size_t room, int &flags, long long &time_ns, double timeout_seconds) {
        flags = 0;
        if (!is_active || is_stalled) {
            sleep_seconds(std::min(timeout_seconds, 1.0));
            return SOAPY_SDR_TIMEOUT;
        }
        if (left == 0) {
            if (overflows() && is_overflow_an_error()) return SOAPY_SDR_OVERFLOW;
            receiver.drop_if_due(mtu);
            const int64_t wanted = (std::min<int64_t>(room, mtu) + transfer - 1) / transfer * transfer;
            left = receiver.wait_for(wanted, timeout_seconds) / transfer * transfer;
        }
        const int64_t count = std::min<int64_t>(room, left);
        if (count == 0) return SOAPY_SDR_TIMEOUT;
        if (const auto tick = timestamp()) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = nanoseconds(*tick);
        }
        const Sample *heard = receiver.listen(channels, count);
        for (size_t index = 0; index < channels.size(); index++) deliver(heard + index * count, count, buffers[index]);
        left -= count;
        since_overflow += count;
        return int(count);
    }

protected:
    virtual std::optional<int64_t> timestamp() const { return receiver.position(); }

    // Called when samples have been lost. It returns whether the read says so.
    virtual bool is_overflow_an_error() { return true; }

    void restart(double seconds) {
        receiver.start(seconds / radio.clock_ratio);
        left = 0;
    }

    Receiver &receiver = radio.receiver;

private:
    bool overflows() {
        if (overflow_every > 0 && since_overflow >= overflow_every) {
            since_overflow = 0;
            receiver.skip(mtu);
            return true;
        }
        // A real driver's queue can be too short for a busy machine, so the slack is added to it.
        const int64_t backlog = receiver.backlog();
        if (backlog <= capacity() + (queue > 0 ? receiver.slack() : 0)) return false;
        receiver.skip(backlog);
        return true;
    }

    void deliver(const Sample *heard, int64_t count, void *destination) const {
        const auto *parts = reinterpret_cast<const float *>(heard);
        if (is_cs16) std::transform(parts, parts + 2 * count, static_cast<int16_t *>(destination), to_q11);
        else std::copy_n(heard, count, static_cast<Sample *>(destination));
    }

    const int64_t overflow_every = radio.options.number("overflow_every");
    // The samples that have arrived in whole transfers and are unread.
    std::atomic<int64_t> left{0};
    int64_t since_overflow = 0, starts = 0;
    bool is_stalled = false;
};

// The receive stream of a device without a clock that programs can see.
class UntimedReceiveStream : public ReceiveStream {
public:
    using ReceiveStream::ReceiveStream;

protected:
    std::optional<int64_t> timestamp() const override { return {}; }
};
