//! The inputs that a program is tried with, and its runs on them.

use super::preconditions::Preconditions;
use super::scheduler::{Inputs, Run, Script, Type, Value};

const SIZES: [i32; 10] = [-3, -1, 0, 1, 2, 3, 4, 5, 7, 12];

/// A program with a greater constant is run less often.
const LARGE: i32 = 200;

/// The runs on one input, one for each schedule.
pub struct Trial {
    pub inputs: Inputs,
    pub runs: Vec<Run>,
}

impl Trial {
    /// A size is negative, or so small that a loop, or perhaps a recursion, hardly runs.
    pub fn is_tiny(&self, script: &Script) -> bool {
        let least = if script.traits.has_structured_calls { 2 } else { 0 };
        let has_small_size = self.inputs.arguments.iter().any(|size| matches!(size, Value::Int(size) if *size < least));
        self.runs[0].has_short_loop || self.runs[0].has_negative_size || has_small_size
    }
}

/// Every size for each parameter, equal to the others, above them and below them.
fn small_sizes(count: usize) -> Vec<Vec<i32>> {
    const SEEDS_WITHOUT_PARAMETERS: usize = 4;
    let shifts: &[usize] = match count {
        0 => return vec![Vec::new(); SEEDS_WITHOUT_PARAMETERS],
        1 => &[0],
        _ => &[0, 1, 3, 7, 9],
    };
    let pairs = (0..SIZES.len()).flat_map(|first| shifts.iter().map(move |shift| (first, shift)));
    pairs.map(|(first, shift)| (0..count).map(|at| SIZES[(first + at * shift) % SIZES.len()]).collect()).collect()
}

/// Each constant of the program, and the numbers just beside it.
fn close_reals(script: &Script) -> Vec<f64> {
    let constants = script.traits.real_literals.iter().chain(&[0.0, 1.0]);
    let mut reals: Vec<f64> = constants.flat_map(|at| [-1e-9, 0.0, 1e-9, 1e-8, 5e-7].map(|step| at + step)).collect();
    reals.sort_by(f64::total_cmp);
    reals.dedup();
    reals
}

/// Without these, a precondition such as `n >= 50` would rule out every sample.
fn sizes_at_bounds(script: &Script, preconditions: &Preconditions) -> Vec<Vec<i32>> {
    const MOST: usize = 8;
    let bounds = preconditions.constants().filter(|bound| (4..=10 * LARGE).contains(bound));
    let mut all: Vec<Vec<i32>> = Vec::new();
    for size in bounds.flat_map(|bound| [bound, bound + 1, 2 * bound + 1]) {
        let count = script.parameters.len();
        all.extend((0..count).map(|large| (0..count).map(|at| if at == large { size } else { 3 }).collect()));
        all.push(vec![size; count]);
    }
    all.retain(|sizes| preconditions.allow(script, &Inputs::new(sizes)));
    all.truncate(MOST);
    all
}

pub fn samples(script: &Script, preconditions: &Preconditions) -> Vec<Inputs> {
    let is_real = |at: usize| script.parameter_types[at] == Type::Real;
    let reals: Vec<usize> = (0..script.parameters.len()).filter(|&at| is_real(at)).collect();
    let count = script.parameters.len() - reals.len();
    let mut sizes = small_sizes(count);
    if script.traits.largest_literal > LARGE {
        sizes = sizes.into_iter().skip(1).step_by(3).collect();
    }
    let close = if reals.is_empty() { Vec::new() } else { close_reals(script) };
    sizes.extend(close.iter().map(|_| vec![3; count]));
    let mut all: Vec<Inputs> = sizes.iter().map(|sizes| Inputs::new(sizes)).collect();
    for (inputs, &real) in all.iter_mut().zip(close.iter().cycle()) {
        reals.iter().for_each(|&at| inputs.arguments.insert(at, Value::Real(real)));
    }
    all.extend(sizes_at_bounds(script, preconditions).iter().map(|sizes| Inputs::new(sizes)));

    let mut samples = Vec::new();
    for (seed, inputs) in all.into_iter().enumerate() {
        let inputs = Inputs { seed: seed as u64, watched: preconditions.dfs(script), ..inputs };
        samples.extend(script.traits.has_locators.then(|| Inputs { nodes: 2 + (seed + 1) % 4, ..inputs.clone() }));
        samples.push(inputs);
    }
    samples
}

pub fn trials(script: &Script, preconditions: &Preconditions) -> Vec<Trial> {
    samples(script, preconditions).into_iter().map(|inputs| Trial { runs: script.explore(&inputs), inputs }).collect()
}
