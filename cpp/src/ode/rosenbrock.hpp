// RODAS, the linearly implicit, L-stable method of order 4 of Hairer and Wanner 1996, Solving Ordinary
// Differential Equations II, section VI.4. Its Jacobian comes from forward differences.
#pragma once

#include <algorithm>

#include "ode/linear_system.hpp"
#include "ode/step.hpp"

namespace sojourn::ode {

class Rosenbrock {
public:
    static constexpr double error_order = 4;

    Rosenbrock(std::size_t states, std::size_t size) : point_(states), jacobian_(states * size) {
        for (auto& stage : stages_) stage.resize(size);
    }

    /// The system also needs `magnitude(i, value)`: a size of component i that is above zero.
    template <class System>
    void take(System& system, Step& step) {
        const std::size_t states = step.states, size = step.start.size();
        const double h = step.length;
        differentiate(system, step);
        matrix_.reset(states);
        for (std::size_t i = 0; i < states; ++i)
            for (std::size_t j = 0; j < states; ++j)
                matrix_(i, j) = (i == j) - gamma * h * jacobian_[j * size + i];
        matrix_.factorize();

        for (std::size_t s = 0; s < count; ++s) {
            std::vector<double>& k = stages_[s];
            for (std::size_t i = 0; i < states; ++i) point_[i] = step.start[i] + combined(offsets[s], s, i);
            if (s == 0)
                k = step.first_slopes;
            else
                system.slopes(point_.data(), k.data());
            for (std::size_t i = 0; i < size; ++i) k[i] = gamma * (h * k[i] + combined(couplings[s], s, i));
            matrix_.solve(k.data());
            for (std::size_t j = 0; j < states; ++j)
                for (std::size_t i = states; i < size; ++i)
                    k[i] += gamma * h * jacobian_[j * size + i] * k[j];
        }
        step.error = stages_.back();
        for (std::size_t i = 0; i < size; ++i)
            step.change[i] = combined(offsets[count - 1], count - 1, i) + step.error[i];
        for (std::size_t i = 0; i < states; ++i) point_[i] = step.start[i] + step.change[i];
        system.slopes(point_.data(), step.last_slopes.data());
    }

    Path path(const Step& step, std::size_t i) const {
        return Path::bent(step.change[i], combined(bends[0], count - 1, i), combined(bends[1], count - 1, i),
                          0);
    }

private:
    static constexpr std::size_t count = 6;
    static constexpr double gamma = 0.25;
    static constexpr double offsets[count][count - 1] = {
        {},
        {1.544},
        {0.9466785280815826, 0.2557011698983284},
        {3.314825187068521, 2.896124015972201, 0.9986419139977817},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
        {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
    static constexpr double couplings[count][count - 1] = {
        {},
        {-5.6688},
        {-2.430093356833875, -0.2063599157091915},
        {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
        {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
        {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
    static constexpr double bends[2][count - 1] = {
        {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
        {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

    double combined(const double* weights, std::size_t stages, std::size_t i) const {
        double sum = 0;
        for (std::size_t s = 0; s < stages; ++s) sum += weights[s] * stages_[s][i];
        return sum;
    }

    template <class System>
    void differentiate(System& system, Step& step) {
        constexpr double root_of_rounding = 1.5e-8;
        const std::size_t size = step.start.size();
        std::copy_n(step.start.begin(), step.states, point_.begin());
        // The differences would magnify any error in slopes that were carried over from the last step.
        system.slopes(point_.data(), step.first_slopes.data());
        for (std::size_t j = 0; j < step.states; ++j) {
            double* const column = &jacobian_[j * size];
            point_[j] += root_of_rounding * system.magnitude(j, step.start[j]);
            const double shift = point_[j] - step.start[j];
            system.slopes(point_.data(), column);
            for (std::size_t i = 0; i < size; ++i) column[i] = (column[i] - step.first_slopes[i]) / shift;
            point_[j] = step.start[j];
        }
    }

    std::array<std::vector<double>, count> stages_;
    std::vector<double> point_;
    std::vector<double> jacobian_; ///< by state, then by component
    LinearSystem matrix_;
};

} // namespace sojourn::ode
