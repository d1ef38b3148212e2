#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

#include "non_finite.hpp"
#include "simd/sas_kernels.hpp"
#include "sojourn/sas/selection.hpp"

namespace sojourn::sas {

/// An outflow's selection function, checked and in the form that the kernels take.
class Function {
public:
    Function() = default;
    Function(const Function& other);
    Function& operator=(const Function&) = delete;

    /// Follows `selection`, redoing only the work that its changes call for.
    void update(const Selection& selection);
    /// Readies the function for a store that holds at least `storage`, or throws if it is not defined there.
    void prepare(double storage);

    simd::Function view() const { return {curves_.data(), curves_.size(), kinked_, !polygon_, rough_}; }
    /// The arrays must be padded.
    void evaluate(double storage, const double* ranks, double* shares, std::size_t count) const {
        kernels_->select(view(), storage, ranks, shares, count);
    }
    double operator()(double storage, double rank) const;
    /// Appends the ranks at which it has a kink or a singularity, other than the ends of the store.
    void add_corners(double storage, std::vector<double>& ranks) const;
    /// The least rank at which the function reaches `share`.
    double inverse(double storage, double share) const;

    /// Whether it takes all ranks alike.
    bool is_uniform() const { return uniform_; }
    /// Whether it depends only on the share of the storage.
    bool is_relative() const { return relative_; }
    /// Whether its density is constant between kinks.
    bool is_polygon() const { return polygon_; }
    /// About its steepest rise for a relative change of rank, singular ends aside, and at least 1.
    double sharpness() const { return sharpness_; }
    /// The least volume that one of its components is spread over.
    double extent(double storage) const { return std::min(breadth_ * storage, extent_); }
    /// About its greatest density, singular ends aside.
    double density(double storage) const { return sharpness_ / (extent(storage) + simd::tiny); }

private:
    struct Term {
        Component component;
        std::shared_ptr<const Table> table;
        double sharpness = 1, end = 1;                ///< of the shape alone, and the x at which it reaches 1
        simd::Curve::Form form = simd::Curve::linear; ///< what the table stands in for
        double breadth = 1;                           ///< the extent in x
    };

    void set_shape(Term& term, simd::Curve& curve) const;
    void summarise();
    double search(double storage, double share) const;

    const simd::SasKernels* kernels_ = &SOJOURN_CHOOSE_KERNEL(sas_kernels)();
    std::vector<Term> terms_;
    std::vector<simd::Curve> curves_;
    bool kinked_ = false, uniform_ = false, polygon_ = false, relative_ = false, rough_ = false;
    double sharpness_ = 1, breadth_ = 1, extent_ = 0;
    /// Pairs of a share and the x that gives it, for as long as a lone component keeps its shape.
    mutable std::vector<std::pair<double, double>> quantiles_;
};

} // namespace sojourn::sas
