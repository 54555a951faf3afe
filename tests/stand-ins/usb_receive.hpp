// The receive loop of a library that hands whole USB transfers of 8-bit samples to a callback.
#pragma once

#include "../virtual-radio/radio.hpp"

// Runs while `is_running`. `convert` turns an I or Q value into a byte, and `deliver` takes each full transfer.
template <typename Convert, typename Deliver>
void usb_receive(Radio &radio, int64_t transfer, int64_t in_flight, const std::atomic<bool> &is_running, Convert convert,
                 Deliver deliver) {
    Receiver &receiver = radio.receiver;
    std::vector<uint8_t> bytes(2 * transfer);
    receiver.start(now_seconds());
    radio.log(RX, "started");
    // A transfer is heard in short pieces, so that settings and a stop take effect promptly.
    for (int64_t filled = 0; is_running;) {
        const int64_t count = receiver.wait_for(std::min<int64_t>(transfer - filled, 32768), 0.01);
        const auto *parts = reinterpret_cast<const float *>(receiver.listen({0}, count));
        std::transform(parts, parts + 2 * count, bytes.data() + 2 * filled, convert);
        if ((filled += count) < transfer) continue;
        filled = 0;
        deliver(bytes);
        receiver.drop_if_due(transfer);
        // With no transfer in flight the device loses samples, and nothing reports it.
        if (const int64_t backlog = receiver.backlog(); backlog > in_flight * transfer + receiver.slack()) receiver.skip(backlog);
    }
}
