//! Puts all questions of a program to its model. They are asked in fixed batches, each with fresh scratch space, so no
//! answer depends on which thread takes a batch. Replays cost too much to make twice, so one thread does those afterwards.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::base::finding::Checker;
use crate::base::source::Span;
use crate::base::threads::Cancellation;
use crate::base::{budget, threads};
use crate::engine::answer::{Answer, Assumption};
use crate::engine::judgement::Judgement;
use crate::engine::model::{Job, Model, NodeId, Setup};
use crate::engine::prove::{self, Cycles, confirm};
use crate::engine::replay::Samples;
use crate::program::{Concern, Question};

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
    // Long batches go first. The questions about cycles share one search, so they are one batch. So are
    // those about kernels, which share the sizes of the blobs.
    let (about_cycles, others): (Vec<usize>, Vec<usize>) =
        (0..questions.len()).partition(|&position| matches!(questions[position], Question::Acyclic(_)));
    let (about_kernels, mut others): (Vec<usize>, Vec<usize>) =
        others.into_iter().partition(|&position| concern_of(model, questions[position]).is_some());
    others.sort_by_key(|&position| !matches!(questions[position], Question::InTime(_)));
    let batches: Vec<&[usize]> =
        [&about_kernels[..], &about_cycles].into_iter().chain(others.chunks(budget::QUESTIONS_PER_BATCH)).collect();
    let (mut answers, mut to_confirm) = (Vec::new(), Vec::new());
    answers.resize_with(questions.len(), || Answer::Unreachable);
    for (position, progress) in judge_batches(&samples, &cycles, &batches, orders.cancellation).into_iter().flatten() {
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
        answers[position] = conclude(model, question, run(&mut job, question, confirm));
    }
    (!orders.cancellation.is_cancelled()).then_some(answers)
}

/// For each batch, in no fixed order, the positions of its questions with what was found.
fn judge_batches(
    samples: &Samples,
    cycles: &Cycles,
    batches: &[&[usize]],
    cancellation: &Cancellation,
) -> Vec<Vec<(usize, Progress)>> {
    let (model, next, needs_replays) = (samples.model, AtomicUsize::new(0), AtomicBool::new(false));
    let work = |between_batches: &dyn Fn()| {
        let mut found = Vec::new();
        while let Some(batch) = batches.get(next.fetch_add(1, Ordering::Relaxed)) {
            let (mut job, mut own) = (Job::new(model), Vec::with_capacity(batch.len()));
            let mut for_kernels = budget::steps_for_kernels(batch.len());
            for &position in batch.iter().take_while(|_| !cancellation.is_cancelled()) {
                let question = model.setup.questions[position];
                let judgement = match concern_of(model, question) {
                    Some(_) => judge_kernel(&mut job, cycles, question, &mut for_kernels),
                    None => judge(&mut job, cycles, question),
                };
                own.push((
                    position,
                    match judgement {
                        Some(judgement) if confirm::is_needed(model, &judgement) => {
                            needs_replays.fetch_or(judgement.needs_replay(), Ordering::Relaxed);
                            Progress::ToConfirm(judgement)
                        }
                        judgement => Progress::Answered(conclude(model, question, judgement)),
                    },
                ));
            }
            found.push(own);
            between_batches();
        }
        found
    };
    let wanted = (model.setup.program.refs.len() / budget::REFERENCES_PER_THREAD).min(budget::HELPER_THREADS);
    let helpers = if wanted > 0 { wanted.min(threads::cores() - 1) } else { 0 };
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (0..helpers).filter_map(|_| threads::spawn(scope, || work(&|| ()))).collect();
        // The replays can be made while the helpers go on, since they do not depend on the questions.
        let is_helped = !helpers.is_empty();
        let replay_early = || {
            if is_helped && needs_replays.load(Ordering::Relaxed) {
                (0..).map_while(|number| samples.usual(number)).for_each(drop)
            }
        };
        [work(&replay_early)].into_iter().chain(helpers.into_iter().map(threads::join)).flatten().collect()
    })
}

fn nodes_of<'m>(model: &'m Model, question: Question) -> &'m [NodeId] {
    let (stmt, _) = question.place(model.setup.program, model.setup.hazards);
    model.nodes_of(stmt)
}

fn concern_of(model: &Model, question: Question) -> Option<Concern> {
    question.concern(model.setup.hazards)
}

fn run<'a, T>(job: &mut Job<'a>, question: Question, work: impl FnOnce(&Job<'a>) -> T) -> T {
    let budget = job.model.budget_for(nodes_of(job.model, question).len());
    if concern_of(job.model, question).is_some() { job.run_and_keep(budget, work) } else { job.run(budget, work) }
}

fn judge(job: &mut Job, cycles: &Cycles, question: Question) -> Option<Judgement> {
    run(job, question, |job| prove::judge(job, cycles, question))
}

/// The questions about kernels draw on one allowance, since a program may have thousands that are too hard.
fn judge_kernel(job: &mut Job, cycles: &Cycles, question: Question, allowance: &mut u64) -> Option<Judgement> {
    let least = budget::LEAST_STEPS_PER_KERNEL_CALL * nodes_of(job.model, question).len() as u64;
    let share = (*allowance / budget::SHARES_OF_KERNEL_STEPS).max(least);
    let judgement = run(job, question, |job| job.terms.with_share(share, || prove::judge(job, cycles, question)));
    *allowance = allowance.saturating_sub(job.terms.spent());
    judgement
}

fn conclude(model: &Model, question: Question, judgement: Option<Judgement>) -> Answer {
    let is_real = |&&node: &&NodeId| model.setup.structure.induction_step_of(node).is_none();
    judgement.map_or(Answer::Unreachable, |mut judgement| {
        if let Some(concern) = concern_of(model, question) {
            let callee = model.setup.program[question.place(model.setup.program, model.setup.hazards).0].callee();
            judgement = judgement.trusting(callee.filter(|_| !concern.is_only_sought()).map(Assumption::Kernel));
        }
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
            || concern_of(model, question).is_some()
            || judge(&mut job, cycles, question)
                .is_none_or(|known| !known.is_refuted() && (!known.has_doubt() || has_one_run()))
    })
}
