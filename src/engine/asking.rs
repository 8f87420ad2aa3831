//! Puts all questions of a program to its model. They are asked in fixed batches, each with fresh scratch space, so no
//! answer depends on which thread takes a batch. Replays cost too much to make twice, so one thread does those afterwards.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::budget::Cap;
use crate::base::finding::Checker;
use crate::base::source::Span;
use crate::base::threads::Cancellation;
use crate::base::{budget, threads};
use crate::engine::answer::Answer;
use crate::engine::judgement::Judgement;
use crate::engine::model::{Job, Model, NodeId, Setup};
use crate::engine::prove::{self, Cycles, confirm};
use crate::engine::replay::Samples;
use crate::program::Question;

pub struct Orders<'a> {
    pub wants_surroundings: bool,
    pub cancellation: &'a Cancellation,
    /// The checks that must be settled for the others to be of any use.
    pub essential: Option<&'a (dyn Fn(Span, Checker) -> bool + Sync)>,
}

/// What the model has said of one question.
enum Progress {
    Answered(Answer),
    ToConfirm(Judgement),
}

/// An answer for each question. `None` if it is cancelled or an essential check fails.
pub fn answer_all(model: &Model, orders: &Orders) -> Option<Vec<Answer>> {
    let (questions, cycles, samples) = (model.setup.questions, Cycles::default(), Samples::new(model));
    if !may_settle_essentials(model, &cycles, &samples, orders) {
        return None;
    }
    // The questions about cycles share one search, so they are one batch. It is the longest, and goes first.
    let (about_cycles, others): (Vec<usize>, Vec<usize>) =
        (0..questions.len()).partition(|&position| matches!(questions[position], Question::Acyclic(_)));
    let batches: Vec<&[usize]> =
        [&about_cycles[..]].into_iter().chain(others.chunks(budget::QUESTIONS_PER_BATCH)).collect();
    let (mut answers, mut to_confirm) = (Vec::new(), Vec::new());
    answers.resize_with(questions.len(), || Answer::Unreachable);
    for (position, progress) in judge_batches(model, &cycles, &batches, orders.cancellation).into_iter().flatten() {
        match progress {
            Progress::Answered(answer) => answers[position] = answer,
            Progress::ToConfirm(judgement) => to_confirm.push((position, judgement)),
        }
    }
    to_confirm.sort_by_key(|&(position, _)| position);
    let mut job = Job::new(model);
    for (position, judgement) in to_confirm.into_iter().take_while(|_| !orders.cancellation.is_cancelled()) {
        let question = questions[position];
        let confirm = |job: &Job| confirm::confirm(job, &samples, &cycles, question, judgement);
        answers[position] = conclude(model, question, job.run(budget_of(model, question), confirm));
    }
    (!orders.cancellation.is_cancelled()).then_some(answers)
}

/// For each thread, what it has found of the questions at some positions.
fn judge_batches(
    model: &Model,
    cycles: &Cycles,
    batches: &[&[usize]],
    cancellation: &Cancellation,
) -> Vec<Vec<(usize, Progress)>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let mut found = Vec::new();
        while let Some(batch) = batches.get(next.fetch_add(1, Ordering::Relaxed)) {
            let mut job = Job::new(model);
            for &position in batch.iter().take_while(|_| !cancellation.is_cancelled()) {
                let question = model.setup.questions[position];
                found.push((
                    position,
                    match judge(&mut job, cycles, question) {
                        Some(judgement) if confirm::is_needed(model, &judgement) => Progress::ToConfirm(judgement),
                        judgement => Progress::Answered(conclude(model, question, judgement)),
                    },
                ));
            }
        }
        found
    };
    let wanted = (model.setup.program.refs.len() / budget::REFERENCES_PER_THREAD).min(budget::HELPER_THREADS);
    let helpers = if wanted > 0 { wanted.min(threads::cores() - 1) } else { 0 };
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (0..helpers).filter_map(|_| threads::spawn(scope, work)).collect();
        [work()].into_iter().chain(helpers.into_iter().map(threads::join)).collect()
    })
}

fn nodes_of<'m>(model: &'m Model, question: Question) -> &'m [NodeId] {
    let (stmt, _) = question.place(model.setup.program, model.setup.hazards);
    model.nodes_of(stmt)
}

fn budget_of(model: &Model, question: Question) -> Cap {
    model.budget_for(nodes_of(model, question).len())
}

fn judge(job: &mut Job, cycles: &Cycles, question: Question) -> Option<Judgement> {
    job.run(budget_of(job.model, question), |job| prove::judge(job, cycles, question))
}

fn conclude(model: &Model, question: Question, judgement: Option<Judgement>) -> Answer {
    let is_real = |&&node: &&NodeId| model.setup.structure.induction_step_of(node).is_none();
    judgement.map_or(Answer::Unreachable, |judgement| {
        judgement.conclude(|| nodes_of(model, question).iter().filter(is_real).count())
    })
}

/// False if one of them will be neither proved nor a precondition. That takes one replay at most.
fn may_settle_essentials(model: &Model, cycles: &Cycles, samples: &Samples, orders: &Orders) -> bool {
    let Some(is_essential) = orders.essential else { return true };
    let (mut job, Setup { program, hazards, questions, .. }) = (Job::new(model), model.setup);
    let has_one_run = || samples.usual(0).is_some_and(|sample| sample.is_the_only_one);
    questions.iter().all(|&question| {
        let (_, span) = question.place(program, hazards);
        !is_essential(span, question.checker(hazards))
            || judge(&mut job, cycles, question)
                .is_none_or(|known| !known.is_refuted() && (!known.has_doubt() || has_one_run()))
    })
}
