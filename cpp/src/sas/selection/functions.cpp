#include "sas/selection/functions.hpp"

#include <algorithm>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>

#include "sas/selection/table.hpp"
#include "sojourn/error.hpp"

namespace sojourn::sas {
namespace {

using simd::Curve;
/// A function that is narrower than this has a density that cannot be computed with.
constexpr double narrowest_shape = 1e-12;

/// Unlike std::lgamma, this is safe on threads. Promotion to long double would make it nine times slower.
double log_gamma(double x) {
    namespace policies = boost::math::policies;
    return boost::math::lgamma(x, policies::make_policy(policies::promote_double<false>()));
}

bool is_shape(double value) { return value >= 0.01 && value <= 1e5; }

void check_corners(const std::vector<double>& shape) {
    const std::size_t count = shape.size() / 2;
    require(count >= 2 && shape.size() == 2 * count,
            "A piecewise function needs a probability for each of two or more points.");
    require(shape[0] >= 0 && shape[count] == 0 && shape.back() == 1 && shape[count - 1] < infinity,
            "A piecewise function must rise from probability 0 to 1, between points that are not negative.");
    for (std::size_t i = 1; i < count; ++i)
        require(shape[i] - shape[i - 1] > narrowest_shape && shape[count + i] >= shape[count + i - 1],
                "A piecewise function's points must rise, and its probabilities must not fall.");
}

void check_shape(const Component& component) {
    const auto& shape = component.shape;
    switch (component.family) {
    case Family::power:
    case Family::inverse_power:
    case Family::gamma:
        return require(shape.size() == 1 && is_shape(shape[0]),
                       "This function needs one shape, from 0.01 to 1e5.");
    case Family::beta:
    case Family::kumaraswamy:
        return require(shape.size() == 2 && is_shape(shape[0]) && is_shape(shape[1]),
                       "This function needs two shapes, each from 0.01 to 1e5.");
    case Family::uniform:
        return require(shape.size() == 2 && shape[0] >= 0 && shape[1] - shape[0] > narrowest_shape &&
                           shape[1] < infinity,
                       "A uniform function needs 0 <= lower < upper, by more than 1e-12.");
    case Family::truncated_normal:
        return require(shape.size() == 2 && shape[1] > narrowest_shape && shape[1] <= 1e5 &&
                           std::abs(shape[0] - 0.5) <= 0.5 + 30 * shape[1],
                       "A truncated normal needs an sd in (1e-12, 1e5], and a mean within 30 sd of [0, 1].");
    case Family::piecewise:
        return check_corners(shape);
    case Family::custom:
        return require(component.table != nullptr, "A custom function needs a table from tabulate().");
    }
    throw InputError("The selection function's family is unknown.");
}

/// How far into its lower tail a form keeps six digits.
double least_tail(Curve::Form form) {
    const bool by_difference =
        form == Curve::inverse_power || form == Curve::kumaraswamy || form == Curve::normal;
    return form == Curve::tabulated ? 1e-5 : by_difference ? 1e-10 : 1e-200;
}

bool same_shape(const Component& a, const Component& b) {
    return a.family == b.family && a.shape == b.shape && a.table == b.table &&
           a.shape_varies == b.shape_varies;
}

} // namespace

Function::Function(const Function& other)
    : kernels_(other.kernels_), terms_(other.terms_), curves_(other.curves_) {
    if (!terms_.empty()) summarise();
}

void Function::update(const Selection& selection) {
    require(!selection.empty(), "A selection function needs at least one component.");
    double total = 0;
    bool changed = selection.size() != terms_.size();
    for (std::size_t n = 0; n < selection.size(); ++n) {
        const Component& component = selection[n];
        total += component.weight;
        const Component* known = n < terms_.size() ? &terms_[n].component : nullptr;
        const bool shape_known = known && same_shape(component, *known);
        if (shape_known && component.loc == known->loc && component.scale == known->scale &&
            component.weight == known->weight)
            continue;
        changed = true;
        if (!shape_known) check_shape(component);
        require(component.weight >= 0, "A component's weight cannot be negative.");
        require(component.loc >= 0 && component.loc < infinity,
                "A component's loc must be finite, zero or more.");
        require(!component.scale || (*component.scale > narrowest_shape && *component.scale < infinity),
                "A component's scale must be finite and above 1e-12.");
    }
    if (!changed) return;
    require(std::abs(total - 1) <= 1e-6, "The weights of a selection function must add up to 1.");

    const std::size_t known = std::min(terms_.size(), selection.size());
    terms_.resize(selection.size());
    curves_.resize(selection.size());
    for (std::size_t n = 0; n < selection.size(); ++n) {
        Term& term = terms_[n];
        const Component& component = selection[n];
        if (n >= known || !same_shape(component, term.component)) {
            term.component = component;
            set_shape(term, curves_[n]);
            quantiles_.clear();
        }
        term.component.loc = curves_[n].loc = component.loc;
        term.component.scale = component.scale;
        term.component.weight = component.weight;
        curves_[n].weight = component.weight / total;
        curves_[n].inverse_scale = component.scale ? 1 / *component.scale : 0;
        curves_[n].reach = component.scale ? component.loc + *component.scale * term.end : 0;
    }
    summarise();
}

void Function::set_shape(Term& term, Curve& curve) const {
    const auto& shape = term.component.shape;
    const double a = shape.empty() ? 0 : shape[0], b = shape.size() < 2 ? 0 : shape[1];
    curve.form = Curve::linear;
    curve.a = a;
    curve.b = b;
    curve.corners = shape.data();
    curve.count = shape.size() / 2;
    curve.weight = curve.inverse_scale = 1;
    curve.loc = curve.reach = 0;
    term.table = nullptr;
    term.sharpness = term.end = term.breadth = 1;
    bool costly = true;
    switch (term.component.family) {
    case Family::power:
    case Family::inverse_power:
        curve.form = term.component.family == Family::power ? Curve::power : Curve::inverse_power;
        term.sharpness = curve.form == Curve::power ? a : 1 / (a * a);
        if (curve.form == Curve::inverse_power) term.breadth = std::min(1 / a, 1.0);
        if (a == 1) {
            curve.form = Curve::linear;
            curve.a = 0;
            curve.b = 1;
        }
        costly = false;
        break;
    case Family::uniform:
        curve.b = 1 / (b - a);
        term.sharpness = b / (b - a);
        term.end = term.breadth = b;
        costly = false;
        break;
    case Family::piecewise: {
        curve.form = Curve::piecewise;
        double steepest = 0;
        for (std::size_t i = 1, count = curve.count; i < count; ++i) {
            const double slope = (shape[count + i] - shape[count + i - 1]) / (shape[i] - shape[i - 1]);
            term.sharpness = std::max(term.sharpness, shape[i] * slope);
            steepest = std::max(steepest, slope);
        }
        term.end = shape[curve.count - 1];
        term.breadth = term.sharpness / steepest;
        costly = false;
        break;
    }
    case Family::kumaraswamy:
        curve.form = Curve::kumaraswamy;
        term.sharpness = a / std::min(b * b, 1.0);
        if (b > 1) term.breadth = std::pow(b, -1 / std::max(a, 1.0));
        break;
    case Family::beta:
        curve.form = Curve::beta;
        curve.c = log_gamma(a) + log_gamma(b) - log_gamma(a + b);
        term.sharpness = std::max(0.4 * std::sqrt(a * (a + b + 1) / b), 1 / (b * b));
        term.breadth = std::min((std::max(a, 1.0) + 1) / (a + b), 1.0);
        break;
    case Family::gamma:
        curve.form = Curve::gamma;
        curve.c = log_gamma(a);
        term.sharpness = 0.4 * std::sqrt(a);
        term.end = a + 9 * std::sqrt(a) + 30;
        break;
    case Family::truncated_normal: {
        // Differences of erfc keep their digits in whichever tail faces the interval.
        const double slope = (a < 0.5 ? 1 : -1) / (b * std::sqrt(2.0));
        curve.form = Curve::normal;
        curve.a = slope;
        curve.b = -a * slope;
        curve.c = std::erfc(curve.b);
        curve.d = 1 / (curve.c - std::erfc(slope + curve.b));
        term.sharpness = std::max(0.4 * a, (a - 1) / b) / b;
        term.breadth = std::min(a < 0 ? 2 * b * b / (b - a) : a + 2 * b, 1.0);
        break;
    }
    case Family::custom:
        term.table = term.component.table;
        term.sharpness = term.table->sharpness();
        term.end = term.table->end();
        term.breadth = term.table->breadth();
        costly = false;
    }
    if (costly && !term.component.shape_varies) {
        const Distribution cdf = [&](const std::vector<double>& points, std::vector<double>& values) {
            auto padded = points;
            padded.resize(points.size() + simd::padding);
            values.resize(padded.size());
            kernels_->select({&curve, 1, false, true, false}, infinity, padded.data(), values.data(),
                             points.size());
            values.resize(points.size());
        };
        term.table = std::make_shared<const Table>(cdf, curve.form != Curve::gamma, 1e-10);
    }
    term.form = term.component.family == Family::custom ? Curve::tabulated : curve.form;
    if (term.table) {
        curve.form = Curve::tabulated;
        curve.table = term.table->view();
    }
}

void Function::summarise() {
    kinked_ = false;
    uniform_ = polygon_ = relative_ = true;
    rough_ = false;
    sharpness_ = breadth_ = 1;
    extent_ = infinity;
    for (std::size_t n = 0; n < terms_.size(); ++n) {
        const Component& component = terms_[n].component;
        Curve& curve = curves_[n];
        curve.corners = component.shape.data();
        const bool straight = curve.form == Curve::linear || curve.form == Curve::piecewise;
        const bool whole = curve.form == Curve::linear && curve.a == 0 && curve.b == 1;
        const bool ends_inside = component.loc > 0 || (component.scale && component.family != Family::gamma);
        kinked_ |= ends_inside || (straight && !whole) || component.family == Family::custom;
        uniform_ &= whole && !ends_inside;
        polygon_ &= straight;
        relative_ &= component.loc == 0 && !component.scale;
        rough_ |= component.family == Family::custom;
        sharpness_ = std::max(sharpness_,
                              std::max(terms_[n].sharpness, 1.0) * (1 + component.loc * curve.inverse_scale));
        if (component.scale)
            extent_ = std::min(extent_, component.loc + *component.scale * terms_[n].breadth);
        else
            breadth_ = std::min(breadth_, terms_[n].breadth);
    }
}

void Function::prepare(double storage) {
    for (std::size_t n = 0; n < terms_.size(); ++n) {
        const Component& component = terms_[n].component;
        if (terms_[n].table) curves_[n].form = Curve::tabulated;
        if (!component.scale) {
            require(storage < infinity,
                    "Where old water is unbounded, every selection function needs a scale.");
            require(terms_[n].end <= 1, "A selection function that goes beyond x = 1 needs a scale.");
        }
        if (component.weight == 0 || storage <= 0) continue;
        require(storage > component.loc,
                "The storage fell to a selection function's loc. Lower that, or raise the storage.");
        if (storage >= curves_[n].reach) continue;
        const auto within_store = [&] {
            Curve whole = curves_[n];
            whole.weight = 1;
            whole.reach = 0;
            double ranks[simd::padding] = {storage}, shares[simd::padding];
            kernels_->select({&whole, 1, false, true, false}, storage, ranks, shares, 1);
            return shares[0];
        };
        if (within_store() >= 1e-3) continue;
        // Rescaling magnifies a table's absolute error, so the lower tail is computed directly.
        curves_[n].form = terms_[n].form;
        require(within_store() >= least_tail(curves_[n].form),
                "A selection function lies beyond the storage, which leaves it nothing to draw on. Lower its "
                "scale, or raise the storage.");
    }
}

double Function::operator()(double storage, double rank) const {
    if (rank >= storage) return 1;
    if (uniform_) return std::max(rank, 0.0) / storage;
    double ranks[simd::padding] = {rank}, shares[simd::padding];
    evaluate(storage, ranks, shares, 1);
    return shares[0];
}

void Function::add_corners(double storage, std::vector<double>& ranks) const {
    if (!kinked_) return;
    for (const Term& term : terms_) {
        const Component& component = term.component;
        const auto add = [&](double x) {
            const double rank = component.loc + x * component.scale.value_or(storage - component.loc);
            if (rank > 0 && rank < (1 - simd::thin) * storage) ranks.push_back(rank);
        };
        if (component.family == Family::uniform || component.family == Family::piecewise) {
            const std::size_t points =
                component.shape.size() / (component.family == Family::piecewise ? 2 : 1);
            std::for_each_n(component.shape.begin(), points, add);
        } else {
            add(0);
            if (term.end <= 1) add(1);
        }
    }
}

double Function::inverse(double storage, double share) const {
    if (share <= 0 || storage <= 0) return 0;
    if (terms_.size() > 1 || storage < curves_[0].reach) return search(storage, share);
    const Curve& curve = curves_[0];
    const double scale = terms_[0].component.scale.value_or(storage - curve.loc);
    if (curve.form == Curve::linear) return curve.loc + scale * (curve.a + share / curve.b);
    if (curve.form == Curve::power) return curve.loc + scale * std::pow(share, 1 / curve.a);
    for (const auto& [known, x] : quantiles_)
        if (known == share) return curve.loc + scale * x;
    const double rank = search(storage, share);
    if (quantiles_.size() < 256) quantiles_.emplace_back(share, (rank - curve.loc) / scale);
    return rank;
}

double Function::search(double storage, double share) const {
    double upper = storage;
    if (storage == infinity)
        for (upper = extent_; (*this)(storage, upper) < share && upper < 1e200;) upper *= 4;
    // In logarithms, since a singular function reaches a small share at a minute rank. The offset makes a
    // level stretch count as reached, so that its start is found.
    const auto excess = [&](double log_rank) { return (*this)(storage, std::exp(log_rank)) - share + 1e-14; };
    double high = std::log(upper), low = high - 4;
    while (excess(low) >= 0 && low > -700) {
        high = low;
        low = std::max(low - 2 * (std::log(upper) - low), -700.0);
    }
    if (excess(low) >= 0) return 0;
    if (excess(high) < 0) return std::min(std::exp(high), storage);
    std::uintmax_t iterations = 200;
    const auto close = [](double a, double b) { return b - a < 1e-13 * std::max(1.0, std::abs(b)); };
    return std::min(std::exp(boost::math::tools::toms748_solve(excess, low, high, close, iterations).second),
                    storage);
}

std::vector<double> evaluate(const Selection& selection, double storage, const std::vector<double>& ranks) {
    require(storage > 0, "The storage must be above zero.");
    Function function;
    function.update(selection);
    function.prepare(storage);
    std::vector<double> shares;
    for (const double rank : ranks) shares.push_back(std::isnan(rank) ? rank : function(storage, rank));
    return shares;
}

} // namespace sojourn::sas
