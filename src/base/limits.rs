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
