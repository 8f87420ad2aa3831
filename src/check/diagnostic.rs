//! One finding, whichever stage it comes from, with all that the pipeline needs to order, hide and mend it.

use crate::base::finding::{Case, Checker, Code, Finding, Fix, Message, Severity};
use crate::base::source::Span;
use crate::rules::{Violation, severity};

pub struct Diagnostic {
    pub code: Code,
    pub span: Span,
    pub severity: Severity,
    /// That of the question which it refutes.
    pub checker: Option<Checker>,
    /// A position among the causes.
    pub cause: usize,
    /// Those that are borne out.
    pub fixes: Vec<Fix>,
    /// It happens on every call path to its statement.
    pub all_contexts: bool,
    /// The definition of the macro that it lies in.
    pub in_macro: Option<(Span, Message)>,
    pub body: Body,
}

pub enum Body {
    /// About text that the compiler rejects or misreads, from before there is a program.
    Text(Box<Finding>),
    Violation(Box<Violation>),
}

impl From<Finding> for Diagnostic {
    fn from(finding: Finding) -> Self {
        let (code, span, severity) =
            (finding.fault.code, finding.span, finding.severity.min(finding.fault.code.ceiling()));
        let body = Body::Text(Box::new(finding));
        Diagnostic {
            code,
            span,
            severity,
            checker: None,
            cause: 0,
            fixes: Vec::new(),
            all_contexts: true,
            in_macro: None,
            body,
        }
    }
}

impl Diagnostic {
    pub(super) fn new(violation: Violation, checker: Option<Checker>, all_contexts: bool) -> Self {
        let (code, span, severity) = (violation.code, violation.span, violation.severity());
        let body = Body::Violation(Box::new(violation));
        Diagnostic { code, span, severity, checker, cause: 0, fixes: Vec::new(), all_contexts, in_macro: None, body }
    }

    pub fn case(&self) -> Option<Case> {
        match &self.body {
            Body::Text(finding) => finding.case,
            Body::Violation(violation) => violation.case,
        }
    }

    /// A macro or a `let` can put one fault at one place several times.
    pub(super) fn repeats(&self, other: &Diagnostic) -> bool {
        (self.span, self.code, self.case()) == (other.span, other.code, other.case())
            && match (&self.body, &other.body) {
                (Body::Text(one), Body::Text(other)) => one.is_worded_like(other),
                (Body::Violation(one), Body::Violation(other)) => {
                    // Each precondition must be stated.
                    one.is_about_the_same(other) && (one.severity() != Severity::Note || one.impact == other.impact)
                }
                _ => false,
            }
    }
}

impl Violation {
    pub(super) fn severity(&self) -> Severity {
        severity(&self.impact, self.code.ceiling())
    }
}
