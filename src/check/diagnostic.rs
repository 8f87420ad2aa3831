//! One finding, whichever stage it comes from, with all that the pipeline needs to order, hide and mend it.

use crate::base::finding::{Case, Code, Finding, Fix, Message, Severity};
use crate::base::source::Span;
use crate::rules::{Violation, severity};

pub struct Diagnostic {
    pub code: Code,
    pub span: Span,
    pub severity: Severity,
    /// A position among the causes.
    pub cause: usize,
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
    fn from(mut finding: Finding) -> Self {
        let (code, span, fixes) = (finding.fault.code, finding.span, std::mem::take(&mut finding.fixes));
        let severity = finding.severity.min(code.ceiling());
        Diagnostic {
            code,
            span,
            severity,
            cause: 0,
            fixes,
            all_contexts: true,
            in_macro: None,
            body: Body::Text(Box::new(finding)),
        }
    }
}

impl Diagnostic {
    pub(super) fn new(violation: Violation, fixes: Vec<Fix>, all_contexts: bool) -> Self {
        let (code, span, severity) = (violation.code, violation.span, violation.severity());
        Diagnostic {
            code,
            span,
            severity,
            cause: 0,
            fixes,
            all_contexts,
            in_macro: None,
            body: Body::Violation(Box::new(violation)),
        }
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
                (Body::Violation(one), Body::Violation(other)) => one.is_about_the_same(other),
                _ => false,
            }
    }
}

impl Violation {
    pub(super) fn severity(&self) -> Severity {
        severity(&self.impact, self.code.ceiling())
    }
}
