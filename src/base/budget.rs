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

// Counting.

/// Cases into which one count is split. Each guard or bound that may be the tightest doubles them.
pub const CASES_PER_COUNT: usize = 256;
/// A loop with at most so many iterations is counted one iteration at a time, whatever its guards are.
pub const ENUMERATED_LOOP: i64 = 8;
/// How often an index such as `(i + k) % n` may wrap round its ring. Each time is a case of its own.
pub const RING_WRAPS: i64 = 3;

// Ordering one task before another.

/// Data edges that are followed back from the later task for all cases at once. Longer paths are sought case by case.
pub const STEPS_BACK: usize = 6;
/// Tasks in that walk. Each is a disjunct of the condition that the solver gets.
pub const TASKS_PER_WALK: usize = 64;
/// Tasks of one statement in any walk. A stencil has more with each step, and a recurrence never runs out of them.
pub const TASKS_PER_STATEMENT_IN_A_WALK: usize = 12;
/// Paths that are found for single cases and then generalised. A stencil needs one for each neighbour and edge.
pub const PATHS_PER_ORDER: usize = 12;
/// Writes of a DF whose chains are sought. Each takes a walk through its whole cycle.
pub const WRITES_PER_CHAIN: usize = 16;
/// Directions in which a chain is followed. Each is a disjunct wherever two of its elements are compared.
pub const TRANSLATIONS_PER_CLOSURE: usize = 2;

/// Terms inside one another in the log. Shared terms can make the full text exponentially long.
pub const PRINTED_DEPTH: usize = 6;
