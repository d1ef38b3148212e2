#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <utility>

namespace sojourn {

/// Reports a loop's progress about ten times a second. The callback stops the run by throwing.
class Monitor {
public:
    Monitor() = default;
    explicit Monitor(std::function<void(std::size_t)> report) : report_(std::move(report)) {}

    /// Call once a pass. The clock is read less often while passes are quick.
    void tick(std::size_t done) {
        if (--countdown_ == 0) poll(done);
    }

private:
    using Clock = std::chrono::steady_clock;

    void poll(std::size_t done) {
        const auto now = Clock::now();
        const bool quick = now - polled_ < std::chrono::milliseconds(1);
        countdown_ = interval_ = quick ? (interval_ < 256 ? 2 * interval_ : interval_) : 1;
        polled_ = now;
        if (report_ && now - reported_ >= std::chrono::milliseconds(100)) {
            reported_ = now;
            report_(done);
        }
    }

    std::function<void(std::size_t)> report_;
    Clock::time_point polled_ = Clock::now(), reported_ = polled_;
    unsigned interval_ = 1, countdown_ = 1;
};

} // namespace sojourn
