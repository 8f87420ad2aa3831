//! How much work the analysis may do. Budgets count steps, never seconds, so every machine gives the same answers.
//! What a budget cuts off is undecided, never safe.

/// A limit that can stop a proof. A question that stays open names those that it has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cap {
    pub name: &'static str,
    pub limit: usize,
}

macro_rules! cap {
    ($name:ident, $limit:expr) => {
        Cap { name: stringify!($name), limit: $limit }
    };
}

/// Solver steps for one formula. A step is about one constraint handled once.
pub const STEPS_PER_FORMULA: Cap = cap!(STEPS_PER_FORMULA, 400_000);

/// Solver steps for building the model, its invariants and its summaries.
pub fn steps_for_model(references: usize) -> Cap {
    cap!(steps_for_model, 10_000_000 + 1_500 * references)
}

/// Solver steps for one question. It depends on the size of the program alone, not on what others have used.
pub fn steps_for_question(questions: usize, contexts: usize) -> Cap {
    cap!(steps_for_question, (400_000_000 / (questions + 1)).clamp(100_000, 3_000_000) + 300 * contexts)
}

/// Statements and accesses of a program whose calls are all unfolded, on top of a multiple of its text.
pub const UNFOLDED_SIZE: Cap = cap!(UNFOLDED_SIZE, 300_000);
/// The same for a program that does not fit, and of which only a part is unfolded.
pub const PARTLY_UNFOLDED_SIZE: usize = 10_000;

/// Tasks in one replay, on top of a multiple of the statements.
pub const TASKS_PER_REPLAY: usize = 40_000;
/// Edges followed in the task graph of one replay.
pub const EDGES_PER_REPLAY: usize = 3_000_000;
/// Accesses in all the trial runs of a program, on top of a multiple of its references.
pub const ACCESSES_IN_SAMPLES: usize = 150_000;
/// Tasks in a walk back from one task at the real sizes.
pub const TASKS_PER_SLICE: Cap = cap!(TASKS_PER_SLICE, 200_000);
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
pub const CASES_PER_COUNT: Cap = cap!(CASES_PER_COUNT, 256);
/// A loop with at most so many iterations is counted one iteration at a time, whatever its guards are.
pub const ENUMERATED_LOOP: i64 = 8;
/// How often an index such as `(i + k) % n` may wrap round its ring. Each time is a case of its own.
pub const RING_WRAPS: i64 = 3;

// Ordering one task before another.

/// Data edges that are followed back from the later task for all cases at once. Longer paths are sought case by case.
pub const STEPS_BACK: usize = 6;
/// Tasks in that walk. Each is a disjunct of the condition that the solver gets.
pub const TASKS_PER_WALK: Cap = cap!(TASKS_PER_WALK, 64);
/// Tasks of one statement in any walk. A stencil has more with each step, and a recurrence never runs out of them.
pub const TASKS_PER_STATEMENT_IN_A_WALK: Cap = cap!(TASKS_PER_STATEMENT_IN_A_WALK, 12);
/// The same in the walk round a cycle that finds a chain. Only the nearest elements give its translations.
pub const TASKS_PER_STATEMENT_IN_A_CHAIN: Cap = cap!(TASKS_PER_STATEMENT_IN_A_CHAIN, 4);

/// Edges that one walk looks at. Each solves a write for its counters, and a time step may hold thousands of statements.
pub const EDGES_PER_WALK: Cap = cap!(EDGES_PER_WALK, 1_000);

/// Paths that are found for single cases and then generalised. A stencil needs one for each neighbour and edge.
pub const PATHS_PER_ORDER: Cap = cap!(PATHS_PER_ORDER, 12);
/// Writes of a DF whose chains are sought. Each takes a walk through its whole cycle.
pub const WRITES_PER_CHAIN: Cap = cap!(WRITES_PER_CHAIN, 16);
/// Directions in which a chain is followed. Each is a disjunct wherever two of its elements are compared.
pub const TRANSLATIONS_PER_CLOSURE: usize = 2;

/// Terms inside one another in the log. Shared terms can make the full text exponentially long.
pub const PRINTED_DEPTH: usize = 6;

// Solving one formula.

/// Pairs of bounds that eliminating one variable may combine. Their number can square with each variable.
pub const PAIRS_PER_ELIMINATION: usize = 400;

/// Equalities that are tried one by one where an elimination is not exact. It takes about one per unit of a coefficient.
pub const SPLINTERS_PER_ELIMINATION: i64 = 48;

/// Terms in one linear system. Finding a term's column takes time that grows with their number.
pub const TERMS_PER_FORMULA: usize = 1_000;

/// Step equations of recurrences that are added to one formula. Each is a disjunction.
pub const RECURRENCE_STEPS_PER_FORMULA: usize = 24;

/// The charge for making and remembering a formula, however easy it is.
pub const STEPS_TO_ASK: u64 = 10;

/// Terms that are listed by following axioms, which may apply their own function to ever new arguments.
pub const TERMS_THROUGH_AXIOMS: usize = 2_000;

/// The same, for the terms that a solution rests on.
pub const TERMS_BEHIND_A_POINT: usize = 2_000;

/// Monomials from multiplying two sums. A larger product is an unmodelled value.
pub const MONOMIALS_PER_PRODUCT: usize = 64;

/// Likewise for the factors of one monomial. Repeated squaring would double them.
pub const FACTORS_PER_MONOMIAL: usize = 6;

/// Comparisons that are listed as material for guesses. Shared parts can make the full list exponentially long.
pub const ATOMS_PER_FORMULA: usize = 32;

/// How often the constraints are multiplied by the factors of products. Each round multiplies their number.
pub const MULTIPLICATIONS_OF_CONSTRAINTS: usize = 3;

/// Pairs of factors whose order is split on. Each triples the cases.
pub const COMPARISONS_OF_FACTORS: usize = 2;

/// Disjunctions that are split only to learn the sign of a factor.
pub const DISJUNCTIONS_ON_FACTORS: usize = 3;

/// Single values of a factor that are tried. That finds points, but seldom ends in a proof.
pub const VALUES_PER_FACTOR: usize = 7;

/// Values that the carry from a low digit may have. Each is a case wherever that number is compared.
pub const CARRIES_PER_DIGIT: i64 = 8;
/// Unknown values in a formula that is written in digits. Those of one function are compared in pairs.
pub const APPLICATIONS_NAMED: usize = 48;
/// Applications for whose pairs an axiom is added.
pub const APPLICATIONS_PAIRED: usize = 8;
/// Passes in which comparisons are settled by those that hold outright. Each may make more of them hold outright.
pub const ROUNDS_OF_PROPAGATION: usize = 6;
/// Multipliers that are tried as the next radix.
pub const RADICES_TRIED: usize = 4;
/// Passes for one radix. A number that is split into digits may make the numbers that it is compared with split too.
pub const ROUNDS_PER_RADIX: usize = 16;
/// Cases of one formula, by the signs of its radices and by how they are defined.
pub const CASES_BY_DIGITS: usize = 96;
/// Conditional terms in a sum that are worth comparing in pairs. Fewer are quicker to split on.
pub const SUMMANDS_CANCELLED: std::ops::RangeInclusive<usize> = 5..=64;

// Building the model.

/// Statements and accesses from unfolding a recursion again. The first levels give witnesses; summaries do the rest.
pub const UNFOLDED_RECURSION_SIZE: usize = 2_000;

/// Levels of such a recursion.
pub const UNFOLDED_RECURSION_DEPTH: usize = 2;

/// Blocks inside one another, through calls. The model is walked by recursion, so this bounds the stack.
pub const UNFOLDED_NESTING: usize = 2_000;

/// Passes that hand uses of parameters up a cycle of calls. Each crosses at least one call.
pub const FOOTPRINT_ROUNDS: usize = 16;

/// Indices of a footprint. A recursion that adds one in each call would never stop making new footprints.
pub const INDICES_PER_FOOTPRINT: usize = 4;

/// Int parameters that a summary speaks of. The guesses grow with the square of their number.
pub const PARAMETERS_PER_SUMMARY: usize = 6;

/// Calls from outside a recursion whose arguments and conditions are guessed to hold inside it.
pub const CALLS_GUESSED_FROM: usize = 3;
/// Footprints that hand a parameter on to one another, through which its node is followed.
pub const FOOTPRINTS_PER_NODE: usize = 4;
/// Guesses that a result of a recursive call follows its reads. Each takes a search for a path in every round.
pub const COMPLETIONS: usize = 200;

/// Recurrences that get an invariant. Each takes an induction.
pub const RECURRENCES: usize = 200;

/// Writes of one DF whose values are told apart. Each is a case wherever the value is used.
pub const WRITES_PER_VALUE: Cap = cap!(WRITES_PER_VALUE, 8);

/// DF values that are defined through one another. This bounds the stack and the size of terms.
pub const NESTED_VALUES: Cap = cap!(NESTED_VALUES, 48);

/// Call contexts from which a stated fact reaches other uses of its unknowns. Each joins every formula on them.
pub const CONTEXTS_PER_FACT: usize = 32;

/// Simple conditions by which accesses are told apart without the solver. They are compared in pairs.
pub const GUARDS_PER_ACCESS: usize = 16;

/// Indices by which accesses are sorted into buckets, which bounds the depth of that tree. The solver compares the rest.
pub const BUCKETED_INDICES: usize = 64;

/// Arguments of calls that were not unfolded, with which one access is compared. Any further one is taken to meet it.
pub const HIDDEN_USES_COMPARED: usize = 64;

/// Loops of a write whose iteration is guessed from strides. Each triples the guesses.
pub const LOOPS_PER_MATCHED_WRITE: usize = 4;

/// Remainders in the indices of such a write. Each doubles them.
pub const RINGS_PER_MATCHED_WRITE: usize = 3;

/// Iterations of a `while` that are tested one by one for its end, as `i % 4 != 0` needs.
pub const FIRST_ITERATIONS_TESTED: i64 = 8;

/// Recurrences through which the condition of a `while` is followed to a value from C++.
pub const RECURRENCES_BEHIND_A_CONDITION: usize = 4;

/// Sides of disjunctions in a condition that are tried as a region in which it stays true.
pub const REGIONS_PER_CONDITION: usize = 8;

/// Quotients and choices through which the length of a loop is followed to an input.
pub const NESTING_OF_A_SIZE: usize = 4;

/// Loops over one DF whose being empty counts as a tiny size. Each takes a formula per witness.
pub const LOOPS_PER_DF: usize = 24;

/// Contradictory facts for which the other fact is sought, and facts that are tried for that. Each try builds a model.
pub const FACTS_BLAMED: usize = 8;

// Cycles, order and ranking functions.

/// Edges between statements. A DF with thousands of writes and reads can have an edge for each pair.
pub const EDGES_PER_GRAPH: Cap = cap!(EDGES_PER_GRAPH, 2_000_000);

/// Edges that are followed to list what may wait for a statement. Past that, anything may.
pub const EDGES_PER_REACHABILITY: usize = 4_000;

/// Tasks that the search for one path from a read to a delete may visit.
pub const TASKS_PER_PATH_SEARCH: Cap = cap!(TASKS_PER_PATH_SEARCH, 600);

/// The charge for each of them, which builds formulas without solving them.
pub const STEPS_PER_VISIT: u64 = 100;

/// Edges of a cycle for which a schedule or a ranking function is sought. The linear program grows with them.
pub const EDGES_PER_SCHEDULE: Cap = cap!(EDGES_PER_SCHEDULE, 96);

/// Dimensions of its time. A nest of loops needs about one for each loop.
pub const DIMENSIONS_PER_SCHEDULE: Cap = cap!(DIMENSIONS_PER_SCHEDULE, 4);

/// Guesses for one dimension. Each failed one adds sample points.
pub const GUESSES_PER_SCHEDULE: Cap = cap!(GUESSES_PER_SCHEDULE, 24);

/// The charge for a sample point in the linear program, whose own work is not counted.
pub const STEPS_PER_SAMPLE: u64 = 100;

/// Reads from which a cycle is sought at the real sizes. Each search may take a whole slice.
pub const CYCLE_SEARCHES: usize = 4;

/// Links of a cycle that is then sought for all inputs. Each brings counters of its own.
pub const LINKS_PER_GENERAL_CYCLE: usize = 4;

// Witnesses.

/// So that a million faulty call contexts do not get a witness each. One that holds for all inputs counts four times.
pub const WITNESSES_PER_QUESTION: usize = 64;

/// Earlier writes that one write is reported to clash with.
pub const CLASHES_PER_WRITE: usize = 4;

/// Ways in which one read misses its writes: below, above, between and under a guard.
pub const GAPS_PER_READ: usize = 4;

/// Solutions that are refuted by an iteration of a write that could not be solved for its counters.
pub const OVERLOOKED_WRITES: Cap = cap!(OVERLOOKED_WRITES, 24);

/// Inputs of a witness that are made as small as can be. Each takes a binary search.
pub const MINIMISED_UNKNOWNS: usize = 10;

/// The same for its counters.
pub const MINIMISED_COUNTERS: usize = 12;

/// Solutions that are discarded because a stated fact is false in some iteration.
pub const BROKEN_FACTS_PER_WITNESS: Cap = cap!(BROKEN_FACTS_PER_WITNESS, 4);

/// Guesses at the faulty iteration, to show that a fault happens for all inputs. Past that it is a warning.
pub const GUESSES_FOR_ALL_INPUTS: usize = 6;

/// Iterations at which a witness is tested against a `while` condition that may fail and hold again.
pub const WHILE_CHECKS_PER_WITNESS: i64 = 512;

/// By how much a precondition is loosened, one unit at a time.
pub const WEAKENINGS_PER_BOUND: i64 = 8;

/// Comparisons in a "fails when" or in a proposed `assume`. People do not read more.
pub const COMPARISONS_SHOWN: usize = 3;

/// Comparisons that are worth the attempt to shorten them to that. Each takes a formula.
pub const COMPARISONS_SHORTENED: usize = 24;

/// Values that one step of a trace states.
pub const VALUES_PER_STEP: usize = 6;

/// Writes among which the origin of a value in a witness is sought.
pub const WRITES_PER_ORIGIN: usize = 200;

/// Writes of a DF that all go into its picture. Each takes a formula per cell.
pub const WRITES_PER_PICTURE: usize = 48;

/// Writes that a finding on a missing element may blame.
pub const WRITES_NAMED: usize = 8;

/// Writes that its JSON lists.
pub const WRITES_LISTED: usize = 100;

/// Links of a cycle that are kept for its message.
pub const LINKS_LISTED: usize = 64;

/// Requests that are listed besides the first of each reader.
pub const REQUESTS_LISTED: usize = 200;

/// Call paths that are listed for a condition with one value.
pub const PATHS_LISTED: usize = 64;

/// Terms inside one another in a message. Shared terms can make the full text exponentially long.
pub const QUOTED_DEPTH: usize = 5;

// Kernels.

/// Solver steps for a formula that is one of thousands, and whose answer may as well be assumed.
pub const STEPS_PER_QUICK_FORMULA: u64 = 10_000;
/// Assertions and other tests in front of a risk that are taken to have passed.
pub const TESTS_BEFORE_A_RISK: usize = 48;
/// Sizes that are tried for the blobs that a recursive sub passes on.
pub const GUESSES_PER_BLOB_IN_A_RECURSION: usize = 4;
/// Assertions on inputs that a witness in another kernel must pass.
pub const STOPS_ASSUMED: usize = 24;
/// Calls through which an `exit` is shown to wait for nothing that may be missing.
pub const CALLS_BEFORE_AN_EXIT: usize = 4;
/// Elements that share one buffer. A chain of copies through a time loop has no end.
pub const ALIASES_PER_BUFFER: usize = 12;
/// Calls through which a blob is followed back in a replay or in a witness.
pub const REPLAYED_BLOB_DEPTH: usize = 200;
/// Tasks of one statement whose kernel is checked in a replay.
pub const TASKS_PER_KERNEL: usize = 64;
/// The characters of a size that a message spells out. A longer one is shown by its value.
pub const LONGEST_SIZE_SHOWN: usize = 28;

// Replays.

/// Operations on values, on average, for each task that a replay may have.
pub const OPERATIONS_PER_TASK: usize = 60;

/// Calls inside one another. A recursion that gets this deep is suspected of never ending.
pub const REPLAYED_CALL_DEPTH: usize = 8_000;
/// The same in a replay that is after what lies beside a recursion. Even a tree of calls stays small at this depth.
pub const SHALLOW_CALL_DEPTH: usize = 4;

/// Calls on the way there that are searched for one that repeats. They are compared in pairs.
pub const CALLS_COMPARED: usize = 2_000;

/// Iterations of each loop in a run whose constants are too large.
pub const ITERATIONS_OF_A_CUT_LOOP: i64 = 4;

/// Bytes of a string. A recursion can double one in each call.
pub const REPLAYED_STRING_LENGTH: usize = 4_096;

/// Values that are computed from one another, which bounds the stack.
pub const REPLAYED_VALUE_DEPTH: usize = 20_000;

/// Values that are tried for unknowns, to make one condition come out as planned.
pub const VALUES_PER_CONDITION: usize = 60;

/// Posts of one element whose nodes are compared with those of its readers. A second post is a fault of its own.
pub const POSTS_PER_ELEMENT: usize = 16;

/// Constants in conditions and counts that a run is made to pass. The usual sizes pass smaller ones anyway.
pub const THRESHOLDS_REPLAYED: std::ops::RangeInclusive<i64> = 3..=100;

/// So few accesses in the usual runs leave time for that run.
pub const ACCESSES_BEFORE_A_LARGER_RUN: usize = 6_000;

/// Runs with arguments from the solver that stay in memory. To forget one costs only time.
pub const AIMED_REPLAYS_KEPT: usize = 16;

/// In a program with more questions, those runs get proportionally fewer tasks.
pub const QUESTIONS_AT_FULL_BUDGET: usize = 500;

/// Such runs for one question.
pub const AIMED_REPLAYS_PER_QUESTION: usize = 3;

// Counts for fixes.

/// Accesses of a DF whose loops are taken not to be empty. Each loop takes a formula.
pub const ACCESSES_PER_USUAL_SIZE: usize = 32;

/// Call contexts of a write whose count is planned. Each is counted on its own.
pub const CONTEXTS_PER_COUNT: usize = 64;

/// Conditional terms in a count that are tried in pairs, to see whether two make one. A longer count stays as it is.
pub const CHOICES_TO_JOIN: usize = 8;

/// An iteration this far from both ends of its loop stands for the steady state. It is beyond any likely delay between
/// a write and its last reader, and a product of two such numbers still fits an int.
pub const STEADY_MARGIN: i64 = 10_000;

// Threads.

/// A further thread pays for its start only in a program of so many references.
pub const REFERENCES_PER_THREAD: usize = 3_000;

/// Further threads for one program. Each has a large stack, and the model is built on one thread anyway.
pub const HELPER_THREADS: usize = 3;

/// Questions that share scratch space. Answers may depend on this number, so it never depends on the threads.
pub const QUESTIONS_PER_BATCH: usize = 2_048;

// `luna-check why`.

/// Call contexts of a line whose accesses are explained. Later ones mostly repeat them.
pub const CONTEXTS_EXPLAINED: usize = 8;

/// Other accesses that are listed for each.
pub const ACCESSES_EXPLAINED: usize = 64;

/// The steps that it costs to write one comparison in the digits of a radix.
pub const STEPS_TO_REWRITE: u64 = 8;

/// Solver steps for all questions about kernels together. In a large program the least for each adds up to more.
pub fn steps_for_kernels(questions: usize) -> u64 {
    (3_000_000_000 / (questions as u64 + 1)).min(3_000_000)
}

/// One question may use one of this many parts of what is left of those.
pub const SHARES_OF_KERNEL_STEPS: u64 = 4;
/// What a question gets for each call context when they are used up: enough where sizes plainly agree.
pub const LEAST_STEPS_PER_KERNEL_CALL: u64 = 300;
