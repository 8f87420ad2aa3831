//! Finds the points that exact reduction does not settle, with `good_lp`.
//!
//! The solver computes in floating point and may not end on a wide range. So it gets a small box, each point that
//! it returns is verified in integers, and its "infeasible" is never taken for a proof.

use good_lp::solvers::WithTimeLimit;
use good_lp::{Expression, ProblemVariables, Solution, SolverModel, microlp, variable};

use super::omega::{Failure, Point, System};

const BOX: f64 = 256.0;
const COST: u64 = 20_000;
const BACKSTOP_SECONDS: f64 = 0.1;
const MOST_ROWS: usize = 120;

pub(super) fn find_point(system: &System, columns: usize, fuel: &mut u64) -> Result<Point, Failure> {
    let left = fuel.checked_sub(COST).filter(|_| system.rows.len() <= MOST_ROWS);
    *fuel = left.ok_or(Failure::Undecided)?;
    let mut variables = ProblemVariables::new();
    let values = variables.add_vector(variable().integer().min(-BOX).max(BOX), columns);
    let sizes = variables.add_vector(variable().min(0.0), columns);
    let smallest = variables.minimise(sizes.iter().sum::<Expression>());
    let mut problem = smallest.using(microlp).with_time_limit(BACKSTOP_SECONDS);
    for (&value, &size) in values.iter().zip(&sizes) {
        problem.add_constraint((size - value).geq(0.0));
        problem.add_constraint((size + value).geq(0.0));
    }
    for row in &system.rows {
        let sum = || row.parts.iter().map(|&(column, factor)| factor as f64 * values[column]).sum::<Expression>();
        let bounds = [row.low.map(|low| sum().geq(low as f64)), row.high.map(|high| sum().leq(high as f64))];
        problem = problem.with_all(bounds.into_iter().flatten());
    }
    let solution = problem.solve().map_err(|_| Failure::Undecided)?;
    let point: Point = values.iter().map(|&value| solution.value(value).round() as i64).collect();
    if system.rows.iter().all(|row| row.holds(&point)) { Ok(point) } else { Err(Failure::Undecided) }
}
