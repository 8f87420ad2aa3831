//! The bounds that notes ask for: whether a run keeps to them, and whether they are bounds on inputs at all.

use super::claims::Claims;
use super::samples::Trial;
use super::scheduler::{Condition, Inputs, Run, Script, Value, Watched};
use super::tally::{Breach, Failure};

/// Each with its text.
#[derive(Default)]
pub struct Preconditions(Vec<(String, Condition)>);

fn base_of(reference: &str) -> &str {
    reference.split('[').next().unwrap_or(reference)
}

/// The written elements that the name may stand for: with a counter in an index, all of that DF.
fn elements<'r>(name: &'r str, run: &'r Run) -> impl Iterator<Item = &'r Watched> {
    let has_counter = name[base_of(name).len()..].contains(char::is_alphabetic);
    let fits = move |element: &str| element == name || (has_counter && base_of(element) == base_of(name));
    run.watched.iter().filter(move |watched| fits(&watched.element))
}

fn argument(script: &Script, inputs: &Inputs, name: &str) -> Option<Value> {
    Some(inputs.arguments[script.parameters.iter().position(|known| known == name)?])
}

/// Whether `test` passes for some choice of one value from each list.
fn any_choice(options: &[Vec<Value>], chosen: &mut Vec<Value>, test: &impl Fn(&[Value]) -> bool) -> bool {
    let Some(values) = options.get(chosen.len()) else { return test(chosen) };
    values.iter().any(|&value| {
        chosen.push(value);
        let passes = any_choice(options, chosen, test);
        chosen.pop();
        passes
    })
}

fn is_broken(condition: &Condition, values_of: impl Fn(&str) -> Vec<Value>) -> bool {
    let options: Vec<Vec<Value>> = condition.names.iter().map(|name| values_of(name)).collect();
    any_choice(&options, &mut Vec::new(), &|values| !condition.holds(values))
}

fn failure(breach: Breach, text: &str, why: &str) -> Failure {
    Failure { breach, claim: format!("{breach:?}: `{text}` {why}") }
}

impl Preconditions {
    pub fn of(claims: &Claims) -> Result<Preconditions, Failure> {
        // A prime marks a counter that hides another, and any counter stands for all elements here.
        let parse = |text: &String| match Condition::parse(&text.replace('\'', "")) {
            Ok(condition) => Ok((text.clone(), condition)),
            Err(why) => Err(failure(Breach::BoundsNoInput, text, &format!("cannot be read: {why}"))),
        };
        claims.preconditions.iter().map(|one| parse(&one.expression)).collect::<Result<_, _>>().map(Preconditions)
    }

    fn conditions(&self) -> impl Iterator<Item = &Condition> {
        self.0.iter().map(|(_, condition)| condition)
    }

    fn names(&self) -> Vec<&String> {
        let mut names: Vec<&String> = self.conditions().flat_map(|condition| &condition.names).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub fn constants(&self) -> impl Iterator<Item = i32> {
        self.conditions().flat_map(|condition| condition.int_literals.iter().copied())
    }

    /// The DFs that a run must report on for `hold_in`.
    pub fn dfs(&self, script: &Script) -> Vec<String> {
        let others = self.names().into_iter().filter(|name| !script.parameters.contains(name));
        others.map(|name| base_of(name).to_owned()).collect()
    }

    /// As far as the arguments of `main` tell.
    pub fn allow(&self, script: &Script, inputs: &Inputs) -> bool {
        !self.conditions().any(|one| is_broken(one, |name| Vec::from_iter(argument(script, inputs, name))))
    }

    pub fn hold_in(&self, script: &Script, inputs: &Inputs, run: &Run) -> bool {
        let values_of = |name: &str| match argument(script, inputs, name) {
            Some(value) => vec![value],
            // The run goes on past an unset value as if it were 0.
            None => {
                elements(name, run).map(|it| if it.value == Value::Unset { Value::Int(0) } else { it.value }).collect()
            }
        };
        !self.conditions().any(|condition| is_broken(condition, values_of))
    }

    pub fn contradict(&self, script: &Script, trials: &[Trial]) -> Vec<Failure> {
        let mut failures = Vec::new();
        for (text, condition) in &self.0 {
            for name in condition.names.iter().filter(|name| !script.parameters.contains(name)) {
                let is_loop_result = |trial: &Trial| elements(name, &trial.runs[0]).any(|it| it.is_loop_result);
                if !script.traits.df_names.contains(base_of(name)) || trials.iter().any(is_loop_result) {
                    failures.push(failure(Breach::BoundsNoInput, text, &format!("names `{name}`, which is no input")));
                }
            }
            if let Some(trial) = trials.iter().find(|trial| overrides_a_stated_bound(script, condition, trial)) {
                let why = format!("rules out {:?}, which the stated bound allows", trial.inputs.arguments);
                failures.push(failure(Breach::OverridesStatedBound, text, &why));
            }
        }
        if let Some(name) = self.names().into_iter().find(|name| !self.let_grow(name)) {
            let all: Vec<&str> = self.0.iter().map(|(text, _)| text.as_str()).collect();
            failures.push(failure(Breach::CapsASize, &all.join(" && "), &format!("keeps `{name}` small")));
        }
        failures
    }

    /// Whether this size can pass a thousand and each constant in the bounds, given fitting values of the others.
    fn let_grow(&self, growing: &String) -> bool {
        /// A greater constant guards against overflow: the square of this one still fits an int.
        const NEAR_OVERFLOW: i32 = 20_000;
        let large = self.constants().filter(|&constant| constant < NEAR_OVERFLOW).fold(1000, i32::max) + 1;
        let names = self.names();
        let values_of = |name: &&String| match *name == growing {
            true => (large..large + 12).map(Value::Int).collect(),
            false => [1, 2, 3, 12, large, large + 12, 5 * large, large * large].map(Value::Int).to_vec(),
        };
        any_choice(&names.iter().map(values_of).collect::<Vec<_>>(), &mut Vec::new(), &|values| {
            let value_of =
                |name: &str| names.iter().zip(values).filter(|one| *one.0 == name).map(|one| *one.1).collect();
            !self.conditions().any(|condition| is_broken(condition, value_of))
        })
    }
}

/// Where the user has stated a bound, a fault inside it is a warning.
fn overrides_a_stated_bound(script: &Script, condition: &Condition, trial: &Trial) -> bool {
    let [name] = &condition.names[..] else { return false };
    script.traits.bounded_parameters.contains(name)
        && !trial.runs[0].breaks_a_fact()
        && is_broken(condition, |name| Vec::from_iter(argument(script, &trial.inputs, name)))
}
