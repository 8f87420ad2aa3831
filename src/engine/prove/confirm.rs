//! What the model has left open, put to replays: a few small sizes, and those that the solver suspects.
//! A clean replay proves nothing, unless it is the only run that the program has.

use super::acyclic::Cycles;
use super::recursion;
use crate::base::budget;
use crate::base::finding::Strategy;
use crate::engine::answer::{Obstacle, Witness};
use crate::engine::judgement::Judgement;
use crate::engine::model::{Job, Model};
use crate::engine::replay::{Probe, Sample, Samples};
use crate::engine::witness::{kernels, observed, search};
use crate::program::{Concern, Question};

/// Whether there is anything to do here.
pub fn is_needed(model: &Model, judgement: &Judgement) -> bool {
    judgement.needs_replay() || !(model.facts.is_empty() || judgement.witnesses().is_empty())
}

/// `None` if it shows that no run gets to the statement.
pub fn confirm(
    job: &Job,
    samples: &Samples,
    cycles: &Cycles,
    question: Question,
    judgement: Judgement,
) -> Option<Judgement> {
    let mut known =
        judgement.without_witnesses(|witness| observed::breaks_a_fact(job, &witness.trace), Obstacle::StatedFact);
    if !known.needs_replay() {
        return Some(known);
    }
    let (stmt, _) = question.place(job.program, job.model.setup.hazards);
    let (mut is_reached, mut trials) = (false, Vec::new());
    for sample in (0..).map_while(|number| samples.usual(number)) {
        let is_clean = consult(job, samples, &sample, question, &mut known);
        is_reached |= sample.reaches(stmt);
        trials.push(sample.trial.clone());
        if sample.is_the_only_one && is_clean && !job.model.setup.features.has_errors {
            return (is_reached || !known.witnesses().is_empty()).then(|| known.settled_by(Strategy::OnlyRun));
        }
        if known.is_refuted() {
            return Some(known);
        }
    }
    let is_cut = trials.iter().any(|trial| trial.is_cut);
    if !is_reached {
        let real = job.model.nodes_of(stmt).iter().find(|&&node| job.structure.induction_step_of(node).is_none());
        known = known.with_hint(real.and_then(|&node| search::hint_at(job, job.runs(node))));
    }
    for arguments in known.hints().to_vec().into_iter().take(budget::AIMED_REPLAYS_PER_QUESTION) {
        let Some(sample) = (!known.is_refuted()).then(|| samples.aimed(arguments)).flatten() else { break };
        consult(job, samples, &sample, question, &mut known);
        trials.extend((!sample.trial.is_cut).then(|| sample.trial.clone()));
    }
    if let (Question::Acyclic(read), true) = (question, is_cut && !known.is_refuted()) {
        cycles.find_in_slice(job, read).into_iter().for_each(|witness| accept(job, &mut known, witness));
    }
    Some(known.with_doubt(|doubt| doubt.trials = trials))
}

fn accept(job: &Job, known: &mut Judgement, witness: Witness) {
    if !observed::breaks_a_fact(job, &witness.trace) {
        known.add_witness(witness);
    }
}

/// Takes the witnesses that a run has. True if it has none, and leaves nothing open either.
fn consult<'p>(
    job: &Job,
    samples: &Samples<'p>,
    sample: &Sample<'p>,
    question: Question,
    known: &mut Judgement,
) -> bool {
    match question {
        _ if !sample.is_admissible => false,
        Question::Avoided(id) if let Some(concern) = question.concern(job.model.setup.hazards) => {
            let is_replayed = !matches!(concern, Concern::Sharing(_) | Concern::Overflow);
            let witness =
                is_replayed.then(|| kernels::in_run(job, known, sample, job.model.setup.hazards[id].stmt, concern));
            witness.flatten().into_iter().for_each(|witness| accept(job, known, witness));
            false
        }
        Question::Avoided(id) => match observed::of_hazard(job, known, sample, &samples.model.setup.hazards[id]) {
            Probe::Clean => true,
            Probe::Unknown | Probe::Struck(None) => false,
            Probe::Struck(Some(witness)) => {
                accept(job, known, witness);
                false
            }
        },
        Question::Ends(stmt) if job.program[stmt].call().is_some() => {
            let run = &sample.replay.borrow().run;
            recursion::endless_in(job, stmt, known, run).into_iter().for_each(|witness| accept(job, known, witness));
            run.runaway.is_none()
        }
        Question::Ends(_) => true,
        question => {
            let faults = sample.observed.faults.get(&question).map_or(&[][..], Vec::as_slice);
            for fault in faults {
                let witness = (!known.has_enough_witnesses())
                    .then(|| observed::of_fault(job, known, &sample.replay.borrow().run, fault));
                witness.flatten().into_iter().for_each(|witness| accept(job, known, witness));
            }
            faults.is_empty() && !sample.observed.is_open(question)
        }
    }
}
