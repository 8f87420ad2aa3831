//! The program and the engine's answers in, typed violations out. One file per family of faults; no rule imports
//! another, and none makes text.

mod calls;
mod conditions;
mod coverage;
mod cycles;
mod division;
mod endless;
mod entry;
mod facts;
mod imports;
mod kernels;
mod lifetime;
mod memory;
mod misread;
mod names;
mod nodes;
mod numbers;
mod once;

mod severity;
mod suspect;
mod unused;
mod values;
mod violation;

pub use severity::{Impact, severity};
pub use suspect::{Declared, End, Suspect, Tie};
pub use violation::*;

use crate::base::source::Sources;
use crate::engine::{Answer, Engine, Witness};
use crate::front::cpp::Cpp;
use crate::front::preprocess::Macro;
use crate::program::{Hazard, Program, Question};

pub struct Context<'c, 'a> {
    pub program: &'a Program,
    pub engine: &'c Engine<'a>,
    /// One for each of the engine's questions.
    pub answers: &'c [Answer],
    pub cpp: &'c Cpp,
    pub macros: &'c [Macro],
    pub sources: &'c Sources,
    /// The program starts at `main`, which is not hidden in text that did not parse.
    pub needs_main: bool,
    pub wanted: Wanted,
}

/// Work that is done only on demand.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub leaks: bool,
    pub remedies: bool,
}

impl<'c, 'a> Context<'c, 'a> {
    fn witnesses(&self) -> impl Iterator<Item = (Question, &'c Witness)> {
        let answers = self.engine.questions.iter().zip(self.answers);
        answers.flat_map(|(&question, answer)| answer.witnesses().iter().map(move |witness| (question, witness)))
    }

    fn hazards(&self) -> impl Iterator<Item = (Question, &'c Hazard<'a>, &'c Answer)> {
        let engine = self.engine;
        engine.questions.iter().zip(self.answers).filter_map(move |(&question, answer)| match question {
            Question::Avoided(id) => Some((question, engine.hazard(id), answer)),
            _ => None,
        })
    }
}

const RULES: [fn(&Context) -> Vec<Violation>; 19] = [
    entry::check,
    imports::check,
    names::check,
    misread::check,
    facts::check,
    calls::check,
    numbers::check,
    unused::check,
    conditions::check,
    values::check,
    once::check,
    coverage::check,
    nodes::check,
    division::check,
    endless::check,
    cycles::check,
    lifetime::check,
    memory::check,
    kernels::check,
];

pub fn check(context: &Context) -> Vec<Violation> {
    RULES.iter().flat_map(|rule| rule(context)).collect()
}
