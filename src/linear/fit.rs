//! Finds the coefficients of schedules and ranking functions with `good_lp`.
//!
//! The linear program is continuous, so the simplex method ends without a limit on time. It computes in floating
//! point, and so its answer is a guess: it is rounded and tested on the samples in integers here, and the caller
//! proves it for all points with the exact solver. "Infeasible" proves nothing.

use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};

/// One point at which `coefficients · values` must not be negative.
#[derive(Clone, Debug, PartialEq)]
pub struct FitSample {
    /// By the position of the coefficient, each at most once.
    pub values: Vec<(usize, i64)>,
    /// The goal that it belongs to. A goal is met if the product is positive at all of its samples.
    pub goal: usize,
}

pub struct Fit {
    pub coefficients: Vec<i64>,
    pub is_met: Vec<bool>,
}

/// Small coefficients that meet as many goals as can be; `None` if they meet none. `costs` says for each
/// coefficient how much to avoid it.
pub fn fit(costs: &[f64], goals: usize, samples: &[FitSample]) -> Option<Fit> {
    const LARGEST_COEFFICIENT: f64 = 32.0;
    const LARGEST_VALUE: u64 = 1 << 32;
    const LARGEST_DENOMINATOR: i32 = 12;
    if samples.iter().flat_map(|sample| &sample.values).any(|&(_, value)| value.unsigned_abs() > LARGEST_VALUE) {
        return None;
    }
    let mut variables = ProblemVariables::new();
    let [up, down] = [(); 2].map(|()| variables.add_vector(variable().min(0.0).max(LARGEST_COEFFICIENT), costs.len()));
    let margins = variables.add_vector(variable().min(0.0).max(1.0), goals);
    let size: Expression = costs.iter().enumerate().map(|(at, &cost)| cost * (up[at] + down[at])).sum();
    let reward = 4.0 * LARGEST_COEFFICIENT * costs.iter().sum::<f64>();
    let mut problem = variables.maximise(reward * margins.iter().sum::<Expression>() - size).using(microlp);
    for sample in samples {
        let product: Expression = sample.values.iter().map(|&(at, value)| value as f64 * (up[at] - down[at])).sum();
        problem.add_constraint((product - margins[sample.goal]).geq(0.0));
    }
    let solution = problem.solve().ok()?;
    (1..=LARGEST_DENOMINATOR).find_map(|denominator| {
        let scaled = |at: usize| (solution.value(up[at]) - solution.value(down[at])) * f64::from(denominator);
        let coefficients: Vec<i64> = (0..costs.len()).map(|at| scaled(at).round() as i64).collect();
        let mut is_met = vec![true; goals];
        for sample in samples {
            let product: i64 = sample.values.iter().map(|&(at, value)| coefficients[at] * value).sum();
            is_met[sample.goal] &= (product >= 0).then_some(product > 0)?;
        }
        is_met.contains(&true).then_some(Fit { coefficients, is_met })
    })
}
