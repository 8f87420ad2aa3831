//! The sizes past which we refuse a program. They keep time, memory and recursion depth bounded on any input.

use strum::IntoStaticStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Limit {
    /// Bytes in one file.
    FileSize,
    /// Bytes that includes and macros produce in all.
    ExpandedSize,
    /// Uses of macros and includes in all.
    Expansions,
    IncludeDepth,
    /// Tokens after preprocessing.
    ProgramLength,
    /// Statements and brackets inside one another.
    Nesting,
    /// Tokens in one expression.
    ExpressionLength,
    /// Operands and operators that `let` puts into one expression.
    LetExpansion,
    /// Operands and operators that `let` names and locator rules put into the whole program.
    Substitutions,
}

impl Limit {
    pub const fn value(self) -> usize {
        match self {
            Limit::FileSize => 16 << 20,
            Limit::ExpandedSize => 32 << 20,
            Limit::Expansions => 500_000,
            Limit::IncludeDepth => 64,
            Limit::ProgramLength => 3_000_000,
            Limit::Nesting => 256,
            Limit::ExpressionLength => 10_000,
            Limit::LetExpansion => 10_000,
            Limit::Substitutions => 1_000_000,
        }
    }
}

/// Stack for a thread that checks a program: room for the deepest tree that the limits let through.
pub const STACK_BYTES: usize = 128 << 20;

/// Runs `work` on a thread with such a stack.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    side_by_side(|| (), work).1
}

/// Runs `here` on this thread, and meanwhile `there` on a new one with such a stack.
pub fn side_by_side<A, B: Send>(here: impl FnOnce() -> A, there: impl FnOnce() -> B + Send) -> (A, B) {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, there);
        let thread = thread.expect("the system has room for one thread");
        (here(), thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
