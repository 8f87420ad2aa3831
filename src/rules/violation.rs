//! What a rule reports: ids and numbers, which `report` puts into words.

use super::severity::Impact;
use super::suspect::{Suspect, Tie};
use crate::base::finding::{Case, Code, Field, Phrase, Picture};
use crate::base::source::Span;
use crate::engine::{CountPlan, Element, ElementSet, Failure, Gap, Site, Symbolic, Trace, Witness};
use crate::front::cpp::{Content, Demanded};
use crate::program::{Expr, ParamType, Program, Question, RefId, StmtId, SubId, VarId};

/// The enclosing statements, outermost first.
pub type Path = Vec<StmtId>;

pub struct Violation {
    pub code: Code,
    /// Selects a more exact wording than the code's general one.
    pub case: Option<Case>,
    pub span: Span,
    pub impact: Impact,
    pub subject: Subject,
    pub fields: Vec<(Field, Datum)>,
    pub labels: Vec<Label>,
    /// The call paths on which it happens.
    pub contexts: Vec<Path>,
    pub evidence: Option<Box<Evidence>>,
    pub remedies: Vec<Remedy>,
    pub identity: Identity,
    /// What cannot be judged until this is mended.
    pub masks: Vec<Mask>,
    pub suspects: Vec<(Suspect, Tie)>,
    /// The accesses around which a small edit might mend it, the likeliest first.
    pub participants: Vec<Participant>,
    /// The faulty access, and then the writes that it misses or repeats.
    pub sites: Vec<Site>,
}

#[derive(Clone, PartialEq)]
pub struct Participant {
    pub reference: RefId,
    pub path: Path,
}

impl Participant {
    pub fn local(program: &Program, reference: RefId) -> Self {
        Participant { reference, path: program.local_path(program[reference].stmt) }
    }
}

impl From<&Site> for Participant {
    fn from(site: &Site) -> Self {
        Participant { reference: site.reference, path: site.path.clone() }
    }
}

/// The run that shows a violation.
pub struct Evidence {
    pub question: Question,
    pub trace: Trace,
    /// What happens at the end of the trace, and where.
    pub last_step: (Phrase, Span),
    pub picture: Option<Picture>,
    /// For a fault in a kernel, the DFs that its call waits for.
    pub upstream: Vec<VarId>,
}

/// Violations with one identity are one finding.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Identity {
    /// It is not merged with any other.
    Own,
    At(Code, Span),
    /// A range fault of one kind, whose code depends on how sure it is.
    Range(Gap, Span),
    Element(Code, VarId, Vec<Symbolic>),
    /// By the number of its component in the call graph.
    Recursion(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mask {
    Question(Question),
    /// Whether the elements of this DF are written, and only once.
    Df(VarId),
}

/// Another place that matters. The first one is the `place` of the templates.
pub struct Label {
    pub span: Span,
    pub phrase: Phrase,
    pub fields: Vec<(Field, Datum)>,
}

/// An edit that may mend it.
pub enum Remedy {
    /// Adds to an expression, which is shown with the text around it. Only a guess.
    Shift {
        expr: Expr,
        around: Span,
        amount: i64,
    },
    Rename(Span, Box<str>),
    /// Gives a write that has a `req_count` another.
    Recount(RefId, CountPlan),
    /// Gives each of these writes a `req_count`.
    Free(Vec<(RefId, CountPlan)>),
    /// Makes the statement of a delete wait for a signal from that of a read.
    Order {
        read: RefId,
        delete: RefId,
    },
    Undelete(RefId),
    /// Adds a `request` rule for this reference, before all others.
    Request(RefId),
    /// Reads the DF as what it holds, and converts that.
    Convert(RefId, Content),
    /// Takes out the second of two statements, if they are typed alike.
    RemoveRepeat([StmtId; 2]),
    /// States a condition at a statement. Only the user can know whether it is true.
    Assume(StmtId, Symbolic),
    /// Gives an import these parameters.
    Import(SubId, Vec<ParamType>),
}

/// The value of a field in a template.
#[derive(Clone)]
pub enum Datum {
    Number(i64),
    /// An identifier of the user's that has no id.
    Name(Box<str>),
    /// The text at this place.
    Source(Span),
    /// `file:line`.
    Place(Span),
    Symbolic(Symbolic),
    Var(VarId),
    Sub(SubId),
    /// Its callee, or else its keyword.
    Statement(StmtId),
    /// A call with its arguments, or the range of a loop.
    Header(StmtId),
    /// As typed.
    Reference(RefId),
    /// With `let` names replaced.
    Resolved(RefId),
    Expr(Expr),
    /// The conditions of these statements, all together.
    Guards(Vec<StmtId>),
    Element(Element),
    Elements(ElementSet),
    /// Each waits for the next; `None` stands for those that are left out.
    Chain(Vec<Option<Element>>),
    /// `steps x n`.
    Factors(Vec<Symbolic>),
    Content(Content),
    Demand(Demanded),
    Type(ParamType),
    /// As C++ spells it.
    CppType(ParamType),
}

/// What the `details` are made from: one variant for each of their shapes.
pub enum Subject {
    Call(StmtId),
    /// A sub, seen from its first call or else from a place in its own definition.
    Signature(SubId, Result<StmtId, Span>),
    Cf(SubId),
    Condition(StmtId, bool),
    Cycle(Vec<Site>),
    Delete(Site),
    /// With the path to its block, its writes and its uses.
    Df {
        var: VarId,
        scope: Path,
        initialized: Option<Vec<Path>>,
        used: Option<Vec<Path>>,
    },
    Dfs([VarId; 2]),
    Empty,
    Expression(Datum, Path),
    /// A name outside any sub.
    TopLevel(Datum),
    Loop(StmtId),
    Nfparam(StmtId, Datum),
    Nodes {
        used: Site,
        initialized: Site,
    },
    /// What consumes the operand, and its position there.
    Operand(StmtId, Datum, usize),
    Output(Site),
    Ranges([Site; 2]),
    Recursion(Path),
    Requests(Site, Vec<Path>),
    TwoRanges {
        used: Site,
        initialized: Site,
    },
    Uncovered {
        used: Site,
        initialized: Option<Site>,
    },
    Undelivered {
        used: Site,
        initialized: Option<Site>,
    },
    Use(Site),
    /// A reference as its own sub sees it.
    LocalUse(RefId),
    UseAndDelete {
        used: Site,
        deleted: Site,
    },
}

impl Violation {
    pub fn new(code: Code, span: Span, impact: Impact, subject: Subject) -> Self {
        Violation {
            code,
            case: None,
            span,
            impact,
            subject,
            fields: Vec::new(),
            labels: Vec::new(),
            contexts: Vec::new(),
            evidence: None,
            remedies: Vec::new(),
            identity: Identity::Own,
            masks: Vec::new(),
            suspects: Vec::new(),
            participants: Vec::new(),
            sites: Vec::new(),
        }
    }

    /// `last_step` is said at the faulty place.
    pub fn witnessed(
        code: Code,
        span: Span,
        subject: Subject,
        (question, witness): (Question, &Witness),
        last_step: Phrase,
    ) -> Self {
        let upstream =
            if let Failure::Kernel(failure) = &witness.failure { failure.upstream.clone() } else { Vec::new() };
        let evidence =
            Evidence { question, upstream, trace: witness.trace.clone(), last_step: (last_step, span), picture: None };
        Violation {
            contexts: vec![witness.trace.path.clone()],
            evidence: Some(Box::new(evidence)),
            identity: Identity::At(code, span),
            remedies: witness.trace.proposals.iter().map(|(stmt, fact)| Remedy::Assume(*stmt, fact.clone())).collect(),
            ..Violation::new(code, span, Impact::Fails(witness.reach.clone()), subject)
        }
    }

    pub fn case(self, case: impl Into<Option<Case>>) -> Self {
        Violation { case: case.into(), ..self }
    }

    pub fn identity(self, identity: Identity) -> Self {
        Violation { identity, ..self }
    }

    pub fn with(mut self, field: Field, datum: Datum) -> Self {
        self.fields.push((field, datum));
        self
    }

    pub fn label(self, span: impl Into<Option<Span>>, phrase: Phrase) -> Self {
        self.label_with(span, phrase, [])
    }

    /// A place that has a label already keeps it.
    pub fn label_with(
        mut self,
        span: impl Into<Option<Span>>,
        phrase: Phrase,
        fields: impl Into<Vec<(Field, Datum)>>,
    ) -> Self {
        let span = span.into().filter(|&span| self.labels.iter().all(|label| label.span != span));
        self.labels.extend(span.map(|span| Label { span, phrase, fields: fields.into() }));
        self
    }

    pub fn context(mut self, path: Path) -> Self {
        self.contexts.push(path);
        self
    }

    pub fn remedies(mut self, remedies: impl IntoIterator<Item = Remedy>) -> Self {
        self.remedies.extend(remedies);
        self
    }

    pub fn involving(mut self, participants: impl IntoIterator<Item = Participant>) -> Self {
        self.participants.extend(participants);
        self
    }

    pub fn at_sites<'s>(mut self, sites: impl IntoIterator<Item = &'s Site>) -> Self {
        self.sites.extend(sites.into_iter().cloned());
        self
    }

    pub fn suspecting(mut self, tie: Tie, suspects: impl IntoIterator<Item = Suspect>) -> Self {
        self.suspects.extend(suspects.into_iter().map(|suspect| (suspect, tie)));
        self
    }

    pub fn masking(mut self, masks: impl IntoIterator<Item = Mask>) -> Self {
        self.masks.extend(masks);
        self
    }

    pub fn picture(mut self, picture: &Option<Picture>) -> Self {
        self.evidence.iter_mut().for_each(|evidence| evidence.picture.clone_from(picture));
        self
    }
}

impl Violation {
    /// For two with one code and place, which a macro or a `let` may have made of different names.
    pub fn is_about_the_same(&self, other: &Violation) -> bool {
        match (&self.subject, &other.subject) {
            (Subject::Df { var: one, .. }, Subject::Df { var: other, .. }) => one == other,
            (Subject::Nfparam(_, Datum::Var(one)), Subject::Nfparam(_, Datum::Var(other))) => one == other,
            (Subject::Cf(one) | Subject::Signature(one, _), Subject::Cf(other) | Subject::Signature(other, _)) => {
                one == other
            }
            (Subject::Condition(_, one), Subject::Condition(_, other)) => one == other,
            (Subject::Expression(Datum::Name(one), _), Subject::Expression(Datum::Name(other), _)) => one == other,
            (Subject::Expression(Datum::Var(one), _), Subject::Expression(Datum::Var(other), _)) => one == other,
            (Subject::TopLevel(_), _) => false,
            _ => true,
        }
    }
}
