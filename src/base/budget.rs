//! How much work the analysis may do. Budgets count steps, never seconds, so every machine gives the same answers.
//! What a budget cuts off is undecided, never safe.

/// Solver steps for one formula. A step is about one constraint handled once.
pub const STEPS_PER_FORMULA: u64 = 400_000;

/// Solver steps for building the graph, its invariants and its summaries.
pub fn steps_for_graph(references: usize) -> u64 {
    10_000_000 + 1_500 * references as u64
}

/// Solver steps for one question. It depends on the size of the program alone, not on what others have used.
pub fn steps_for_question(questions: usize, contexts: usize) -> u64 {
    (400_000_000 / (questions as u64 + 1)).clamp(100_000, 3_000_000) + 300 * contexts as u64
}

/// Statements and accesses of a program whose calls are all unfolded, on top of a multiple of its text.
pub const UNFOLDED_SIZE: usize = 300_000;
/// The same for a program that does not fit, and of which only a part is unfolded.
pub const PARTLY_UNFOLDED_SIZE: usize = 10_000;

/// Tasks in one replay, on top of a multiple of the statements.
pub const TASKS_PER_REPLAY: usize = 40_000;
/// Edges followed in the task graph of one replay.
pub const EDGES_PER_REPLAY: usize = 3_000_000;
/// Accesses in all the trial runs of a program, on top of a multiple of its references.
pub const ACCESSES_IN_SAMPLES: usize = 150_000;
/// Tasks in a walk back from one task at the real sizes.
pub const TASKS_PER_SLICE: usize = 200_000;
/// Tasks in the replay that tries a guessed edit.
pub const TASKS_PER_TRIAL: usize = 1_500;

/// Solver steps for checking edited programs, all fixes together. Each check costs as much as the first one did.
pub const STEPS_FOR_FIXES: u64 = 3_000_000;
/// A sure fix is worth so many times that.
pub const SURE_FIX_FACTOR: u64 = 4;

/// What reading and unfolding so many names and references costs, in solver steps. Each fault in the text may start a
/// search among them for the name that was meant.
pub fn steps_for_reading(size: usize, faults: usize) -> u64 {
    (150 * size + 5 * faults.min(200) * size.min(2_000)) as u64
}
