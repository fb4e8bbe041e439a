//! A function's value and gradient as a statistical estimate (CDG section 3.2).

use nalgebra::{DMatrix, DVector};

pub(super) struct Estimate {
    /// ĝ: the value, then the gradient.
    pub coefficients: DVector<f64>,
    /// The noise in the value: the residual's norm over the number of points.
    pub noise: f64,
}

/// The problem of equation 11 in the basis of V's singular vectors, where each α costs a sum.
struct Spectrum {
    singular_values: DVector<f64>,
    right_vectors: DMatrix<f64>,
    /// f - V ĝ0 along each left singular vector, and the squared norm of what is left of it.
    projections: DVector<f64>,
    remainder: f64,
    points: f64,
}

impl Spectrum {
    fn new(design: &DMatrix<f64>, surprise: &DVector<f64>) -> Option<Spectrum> {
        let svd = design.clone().try_svd(true, true, f64::EPSILON, 10_000)?;
        let projections = svd.u?.tr_mul(surprise);
        let remainder = (surprise.norm_squared() - projections.norm_squared()).max(0.0);
        let right_vectors = svd.v_t?.transpose();
        Some(Spectrum {
            singular_values: svd.singular_values,
            right_vectors,
            projections,
            remainder,
            points: design.nrows() as f64,
        })
    }

    /// Equation 13.
    fn gcv(&self, alpha: f64) -> f64 {
        let damping = self.singular_values.map(|value| alpha / (value * value + alpha));
        let trace = self.points - damping.len() as f64 + damping.sum();
        (damping.component_mul(&self.projections).norm_squared() + self.remainder) / (trace * trace)
    }

    /// GCV can have several minima, so a grid finds the lowest and finer grids close in on it.
    fn best_alpha(&self) -> f64 {
        let (mut centre, mut width) = (2.0 * self.singular_values.max().ln() - 4.0, 12.0);
        for _ in 0..4 {
            let grid = (-20..=20).map(|step| centre + width * f64::from(step) / 20.0);
            centre = grid.min_by(|a, b| self.gcv(a.exp()).total_cmp(&self.gcv(b.exp()))).unwrap_or(centre);
            width /= 20.0;
        }
        centre.exp()
    }

    /// Equation 12, less ĝ0.
    fn correction(&self, alpha: f64) -> DVector<f64> {
        &self.right_vectors
            * self.singular_values.zip_map(&self.projections, |value, part| value * part / (value * value + alpha))
    }
}

/// `design` is V of equation 10: each row is 1, then a point's offset from the centre.
pub(super) fn estimate(design: &DMatrix<f64>, values: &DVector<f64>, prior: &DVector<f64>) -> Option<Estimate> {
    let spectrum = Spectrum::new(design, &(values - design * prior))?;
    let coefficients = prior + spectrum.correction(spectrum.best_alpha());
    Some(Estimate { noise: (values - design * &coefficients).norm() / spectrum.points, coefficients })
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::{Random, normal};

    #[test]
    fn gcv_and_the_estimate_equal_the_direct_formulas() {
        let mut random = Random::seed_from_u64(1);
        for (points, unknowns) in [(30, 6), (5, 9)] {
            let design =
                DMatrix::from_fn(points, unknowns, |_, column| if column == 0 { 1.0 } else { normal(&mut random) });
            let [truth, prior] = [(); 2].map(|()| DVector::from_fn(unknowns, |_, _| normal(&mut random)));
            let values = &design * truth + DVector::from_fn(points, |_, _| normal(&mut random));
            let surprise = &values - &design * &prior;
            let inverse = |alpha: f64| {
                (design.tr_mul(&design) + DMatrix::identity(unknowns, unknowns) * alpha).try_inverse().unwrap()
            };
            let direct = |alpha: f64| {
                let rest = DMatrix::identity(points, points) - &design * inverse(alpha) * design.transpose();
                (&rest * &surprise).norm_squared() / rest.trace().powi(2)
            };
            let spectrum = Spectrum::new(&design, &surprise).unwrap();
            let alpha = spectrum.best_alpha();
            for other in (-20..30).map(|step| (f64::from(step) / 4.0).exp()) {
                assert!((spectrum.gcv(other) / direct(other) - 1.0).abs() < 1e-6);
                assert!(spectrum.gcv(alpha) <= direct(other) * (1.0 + 1e-6));
            }
            let expected = inverse(alpha) * (design.tr_mul(&values) + &prior * alpha);
            assert!((estimate(&design, &values, &prior).unwrap().coefficients - expected).norm() < 1e-6);
        }
    }
}
