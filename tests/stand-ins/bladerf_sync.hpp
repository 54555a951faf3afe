// The synchronous streams of libbladeRF, in the format with metadata: buffers of timestamped messages.
#pragma once

#include <libbladeRF.h>

#include "../virtual-radio/radio.hpp"

// The samples of two channels alternate, and the library's counts include both.
class SyncStream {
public:
    SyncStream(Radio &radio, const std::atomic<double> &epoch_seconds, size_t width, int64_t buffers, int64_t buffer_words)
        : radio(radio), epoch_seconds(epoch_seconds), channels(width == 2 ? std::vector<size_t>{0, 1} : std::vector<size_t>{0}),
          message(MESSAGE_SAMPLES / width), buffer(buffer_words / MESSAGE_WORDS * message), capacity(buffers * buffer) {}

    int receive(int16_t *parts, unsigned total, bladerf_metadata &metadata, unsigned timeout_ms) {
        Receiver &receiver = radio.receiver;
        if (!std::exchange(is_started, true)) {
            receiver.start(now_seconds());
            radio.log(RX, "started");
        }
        metadata.status = metadata.actual_count = 0;
        if (!(metadata.flags & BLADERF_META_FLAG_RX_NOW)) {
            const int64_t ahead = metadata.timestamp + epoch() - receiver.position();
            if (ahead < 0) return BLADERF_ERR_TIME_PAST;
            receiver.skip(ahead);
        }
        receiver.drop_if_due(buffer);
        const size_t width = channels.size();
        while (metadata.actual_count + width <= total) {
            if (left == 0) {
                left = buffer;
                // The library notices a gap only between two messages of one call.
                if (const int64_t backlog = receiver.backlog(); backlog > capacity + receiver.slack()) {
                    receiver.skip(backlog);
                    if (metadata.actual_count > 0) metadata.status = BLADERF_META_STATUS_OVERRUN;
                    if (metadata.actual_count > 0) return 0;
                }
            }
            // The time before the stream's first sample is the bench's delay, and so does not count.
            const double delay_seconds = std::max<int64_t>(-receiver.backlog(), 0) / radio.tuning(RX).rate;
            if (receiver.wait_for(left, delay_seconds + seconds(timeout_ms)) < left) return BLADERF_ERR_TIMEOUT;
            if (metadata.actual_count == 0) metadata.timestamp = receiver.position() - epoch();
            const int64_t count = std::min<int64_t>(left, (total - metadata.actual_count) / width);
            const Sample *heard = receiver.listen(channels, count);
            for (int64_t n = 0; n < count; n++)
                for (size_t index = 0; index < width; index++) {
                    *parts++ = to_q11(heard[index * count + n].real());
                    *parts++ = to_q11(heard[index * count + n].imag());
                }
            left -= count;
            metadata.actual_count += count * width;
        }
        return 0;
    }

    // A call that times out keeps the samples that it has taken. No underrun is ever reported.
    int transmit(const int16_t *parts, unsigned total, bladerf_metadata &metadata, unsigned timeout_ms) {
        if (const int error = read_flags(metadata)) return error;
        Transmitter &transmitter = radio.transmitter;
        if (!transmitter.is_powered()) return BLADERF_ERR_TIMEOUT;
        transmitter.power_on(channels);
        const size_t width = channels.size();
        for (int64_t rest = total / width; rest > 0;) {
            if (transmitter.waiting() == 0 && !transmitter.wait_until(capacity - buffer, seconds(timeout_ms))) return BLADERF_ERR_TIMEOUT;
            const int64_t count = std::min(rest, buffer - transmitter.waiting());
            for (size_t index = 0; index < width; index++) {
                Sample *samples = transmitter.take(index, count);
                for (int64_t n = 0; n < count; n++)
                    samples[n] = {from_q11(parts[2 * (n * width + index)]), from_q11(parts[2 * (n * width + index) + 1])};
            }
            parts += 2 * width * count;
            rest -= count;
            written += count;
            if (transmitter.waiting() == buffer) submit();
        }
        if (metadata.flags & BLADERF_META_FLAG_TX_BURST_END) {
            transmitter.pad(buffer);
            if (transmitter.waiting() > 0) submit();
            transmitter.end_burst();
            radio.log(TX, "end_burst", written);
            is_in_burst = false;
        }
        return 0;
    }

private:
    // A USB 3 message has 512 words of 32 bits, of which its header takes four.
    static constexpr int64_t MESSAGE_WORDS = 512, MESSAGE_SAMPLES = 508;

    // A timeout of zero never expires.
    static double seconds(unsigned timeout_ms) { return timeout_ms == 0 ? INFINITY : 1e-3 * timeout_ms; }

    // The tick of the sample clock at which the timestamp counter was zero.
    int64_t epoch() const { return int64_t(epoch_seconds * radio.tuning(RX).rate); }

    int read_flags(bladerf_metadata &metadata) {
        const bool starts = metadata.flags & BLADERF_META_FLAG_TX_BURST_START, is_now = metadata.flags & BLADERF_META_FLAG_TX_NOW;
        if (starts == is_in_burst || (is_now && !starts)) return BLADERF_ERR_INVAL;
        if (starts ? !is_now : metadata.flags & BLADERF_META_FLAG_TX_UPDATE_TIMESTAMP) {
            if (metadata.timestamp < timestamp) return BLADERF_ERR_TIME_PAST;
            timestamp = metadata.timestamp;
        }
        if (starts) is_timed = !is_now;
        is_in_burst = true;
        metadata.status = 0;
        return 0;
    }

    // The 2022.11 library counts both channels' samples in a transmit timestamp, so a timed burst on two channels
    // pauses after every message.
    void submit() {
        if (!is_timed) radio.transmitter.send(buffer);
        for (int64_t sent = 0; is_timed && sent < buffer; sent += message, timestamp += MESSAGE_SAMPLES) {
            radio.transmitter.pause_until(timestamp + epoch());
            radio.transmitter.send(message);
        }
    }

    Radio &radio;
    const std::atomic<double> &epoch_seconds;
    const std::vector<size_t> channels;
    // These count the samples of one channel.
    const int64_t message, buffer, capacity;
    int64_t left = 0, written = 0;
    bladerf_timestamp timestamp = 0;
    bool is_started = false, is_in_burst = false, is_timed = false;
};
