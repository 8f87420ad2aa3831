//! Which cases of the search a constraint or a contradiction rests on. A contradiction that does not rest on the latest
//! case holds in its other cases too, so they are skipped. This is known as backjumping.

/// A set of case splits, by their depth. The last bit stands for all that are deeper still.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Choices(u64);

const DEEPEST: u32 = u64::BITS - 1;

impl Choices {
    pub const NONE: Choices = Choices(0);

    pub fn at(depth: u32) -> Self {
        Choices(1 << depth.min(DEEPEST))
    }

    /// All that lie above this depth.
    pub fn above(depth: u32) -> Self {
        Choices(if depth > DEEPEST { u64::MAX } else { (1 << depth) - 1 })
    }

    pub fn has(self, depth: u32) -> bool {
        self.0 & Choices::at(depth).0 != 0
    }

    /// Those of them that lie above this depth.
    pub fn only_above(self, depth: u32) -> Self {
        Choices(self.0 & Choices::above(depth).0)
    }
}

impl std::ops::BitOr for Choices {
    type Output = Choices;

    fn bitor(self, other: Choices) -> Choices {
        Choices(self.0 | other.0)
    }
}
