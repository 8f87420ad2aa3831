//! The risks of a kernel, sorted into the questions that are asked of each call.

use crate::front::cpp::Kernel;
use crate::front::cpp::kernel::{BufferId, Risk, RiskKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    /// The size, the type and the lifetime of the blob of this parameter, or of the kernel's own ones.
    Blob(Option<usize>),
    /// The other readers of the input at this position, whose buffer the kernel changes.
    Sharing(usize),
    Aborts,
    Divisors,
    Unfilled,
    Overflow,
}

impl Concern {
    fn of(kernel: &Kernel, risk: &Risk) -> Option<Concern> {
        Some(match risk.kind {
            RiskKind::Change => Concern::Sharing(kernel.input_of(risk.buffer?)?),
            RiskKind::Assertion | RiskKind::Abort | RiskKind::NegativeCount(_) => Concern::Aborts,
            RiskKind::ZeroDivisor | RiskKind::NegativeShift => Concern::Divisors,
            RiskKind::Unfilled { .. } => Concern::Unfilled,
            RiskKind::Overflow(_) => Concern::Overflow,
            RiskKind::Exit => return None,
            _ => Concern::Blob(kernel.buffers[risk.buffer?].parameter),
        })
    }

    pub fn all(kernel: &Kernel) -> Vec<Concern> {
        let blobs =
            kernel.buffers.iter().filter(|buffer| buffer.is_opened).map(|buffer| Concern::Blob(buffer.parameter));
        let risks = kernel.risks.iter().filter_map(|risk| Concern::of(kernel, risk));
        let mut all: Vec<Concern> = blobs.chain(risks).chain(kernel.has_gaps.then_some(Concern::Aborts)).collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The positions of its risks. A wrong type comes first, since it explains a wrong size.
    pub fn risks(self, kernel: &Kernel) -> Vec<usize> {
        let mut own: Vec<usize> =
            (0..kernel.risks.len()).filter(|&risk| Concern::of(kernel, &kernel.risks[risk]) == Some(self)).collect();
        own.sort_by_key(|&risk| !matches!(kernel.risks[risk].kind, RiskKind::Misread(_)));
        own
    }

    /// Whether code that we do not follow bears on it.
    pub fn has_gaps(self, kernel: &Kernel) -> bool {
        let is_lost = |buffer: BufferId| kernel.buffers[buffer].is_opened && kernel.buffers[buffer].has_escaped;
        match self {
            Concern::Blob(parameter) => {
                kernel.buffers.keys().any(|buffer| kernel.buffers[buffer].parameter == parameter && is_lost(buffer))
            }
            Concern::Aborts => kernel.has_gaps,
            _ => false,
        }
    }

    /// Its faults are reported where they are found, and nothing is claimed of it otherwise.
    pub fn is_only_sought(self) -> bool {
        matches!(self, Concern::Unfilled | Concern::Overflow)
    }
}
