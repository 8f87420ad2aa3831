//! Variables, scopes and what escapes.

use rustc_hash::FxHashMap;

use super::Interpreter;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::terms::{Term, TermKind};
use crate::base::source::Span;
use crate::front::cpp::effect::Holds;
use crate::front::cpp::lexer::Name;
use crate::front::cpp::library;
use crate::front::cpp::symbols::{Symbol, Viewpoint};
use crate::front::cpp::syntax::{Path, TypeName};
use crate::front::cpp::types::{Base, CppType};

/// A position among the cells.
pub(super) type Slot = usize;

#[derive(Clone)]
pub(super) enum Kind {
    Plain,
    /// What it holds on which condition; the conditions exclude one another and cover everything.
    Df {
        contents: Vec<(Condition, Holds)>,
        parameter: Option<usize>,
    },
    /// The fields of an object, or the elements of an array.
    Object(Vec<Slot>),
}

#[derive(Clone)]
pub(super) struct Cell {
    pub ty: CppType,
    pub term: Term,
    pub kind: Kind,
    /// It tells this variable from a later one in the same slot.
    pub identity: Term,
    /// Of an array.
    pub length: Option<Term>,
    pub is_constant: bool,
    /// Code that we do not see may change it at any time from now on.
    pub has_escaped: bool,
    pub reads: usize,
    pub writes: usize,
}

/// Where the value of an expression lives.
#[derive(Clone)]
pub(super) enum Origin<'a> {
    /// Nowhere that we follow.
    Untracked,
    Variable(Slot),
    /// In one of these, as `c ? a : b` does.
    OneOf(Vec<Origin<'a>>),
    /// In a global that can change, or in a part of it.
    Global(&'a Symbol),
    /// At this address, outside all variables. The span is that of the expression that leads there.
    Memory(Term, Span),
}

/// The value of an expression. The term of a vector is its length, and that of a DF with a blob is the address of that.
#[derive(Clone)]
pub(super) struct Operand<'a> {
    pub ty: CppType,
    pub term: Term,
    pub origin: Origin<'a>,
}

#[derive(Clone)]
pub(super) enum Binding<'a> {
    /// A reference to what lies at this address.
    Memory(Term, CppType, Span),
    /// `using a::b;`
    Alias(Path),
    Variable(Slot),
    /// A reference to a global or to a part of one.
    Global(&'a Symbol, CppType),
    Type(CppType),
}

/// One running function.
pub(super) struct Frame<'a> {
    pub viewpoint: Viewpoint<'a>,
    bindings: FxHashMap<Name, Vec<Binding<'a>>>,
    declared: Vec<Name>,
    /// On which each of these jumps was taken and has not landed yet; `None` where there is nowhere to land.
    pub breaks: Option<Condition>,
    pub continues: Option<Condition>,
    pub returns: Condition,
    pub result: Term,
    pub result_type: CppType,
    /// Where a DF or an object that is returned by value goes.
    pub result_cell: Option<Slot>,
    /// The object whose method it is.
    pub this: Option<Operand<'a>>,
    /// The call that has started it, and the operator that was applied last.
    pub call: Span,
    pub operation: Span,
    /// In a statement that several bodies share: where its spans lie, and where it stands here.
    pub shared: Option<[Span; 2]>,
}

impl<'a> Frame<'a> {
    pub fn new(owner: &'a Symbol, result: Term) -> Self {
        Frame {
            viewpoint: owner.viewpoint(),
            bindings: FxHashMap::default(),
            declared: Vec::new(),
            breaks: None,
            continues: None,
            returns: NEVER,
            result,
            result_type: CppType::UNKNOWN,
            result_cell: None,
            this: None,
            call: Span::default(),
            operation: Span::default(),
            shared: None,
        }
    }

    pub fn bind(&mut self, name: &Name, binding: Binding<'a>) {
        if !name.is_empty() {
            self.declared.push(name.clone());
            self.bindings.entry(name.clone()).or_default().push(binding);
        }
    }

    pub fn binding(&self, path: &Path) -> Option<Binding<'a>> {
        self.bindings.get(&path.name).filter(|_| path.qualifier.is_none())?.last().cloned()
    }
}

impl<'a> Interpreter<'a> {
    /// Runs `work` in a scope of its own.
    pub fn scoped(&mut self, work: impl FnOnce(&mut Self)) {
        let (names, cells) = (self.frame.declared.len(), self.cells.len());
        work(self);
        for name in self.frame.declared.drain(names..) {
            self.frame.bindings.get_mut(&name).and_then(Vec::pop);
        }
        self.cells.truncate(cells);
    }

    pub fn allocate(&mut self, ty: CppType, term: Term, kind: Kind, is_constant: bool) -> Slot {
        let (ty, identity) = (CppType { is_array: ty.is_array, ..ty.decayed() }, self.terms.unknown());
        self.cells.push(Cell {
            ty,
            term,
            kind,
            identity,
            length: None,
            is_constant,
            has_escaped: false,
            reads: 0,
            writes: 0,
        });
        self.cells.len() - 1
    }

    pub fn bind_variable(&mut self, name: &Name, slot: Slot) {
        self.frame.bind(name, Binding::Variable(slot));
    }

    pub fn resolve(&self, ty: &TypeName) -> CppType {
        match self.frame.binding(&ty.path) {
            Some(Binding::Type(meant)) => ty.around(meant),
            Some(Binding::Alias(meant)) => {
                self.resolve(&TypeName { path: Path { arguments: ty.path.arguments.clone(), ..meant }, ..ty.clone() })
            }
            Some(_) => CppType::UNKNOWN,
            None => self.symbols.resolve(self.frame.viewpoint, ty),
        }
    }

    /// With the sizes of the rows that it points to.
    pub fn resolve_sized(&mut self, spelt: &TypeName) -> CppType {
        let (ty, sizes) = (self.resolve(spelt), &spelt.arrays.inner_sizes);
        if sizes.is_empty() || usize::from(ty.pointers) != sizes.len() + 1 {
            return ty;
        }
        let sizes = self
            .evaluate_all(sizes)
            .into_iter()
            .map(|size| self.convert(size, CppType::plain(Base::Long)).term)
            .collect();
        CppType { rows: self.rows(sizes), ..ty }
    }

    /// Where a span of the running statement really lies.
    pub fn place_of(&self, span: Span) -> Span {
        match self.frame.shared {
            Some([first, own]) if first.contains(span) && first.end - first.start == own.end - own.start => {
                Span { start: own.start + (span.start - first.start), end: own.start + (span.end - first.start), ..own }
            }
            Some([first, own]) if first.contains(span) => own,
            _ => span,
        }
    }

    pub fn value(&self, base: Base, term: Term) -> Operand<'a> {
        Operand { ty: CppType::plain(base), term, origin: Origin::Untracked }
    }

    pub fn some(&mut self, ty: CppType) -> Operand<'a> {
        Operand { ty: ty.decayed(), term: self.terms.unknown(), origin: Origin::Untracked }
    }

    pub fn load(&mut self, slot: Slot) -> Operand<'a> {
        let Cell { ty, term, has_escaped, .. } = self.cells[slot];
        self.accesses.push((slot, false));
        let term = if has_escaped && !ty.is_array { self.terms.unknown() } else { self.terms.on_path(term, self.path) };
        Operand { ty, term, origin: Origin::Variable(slot) }
    }

    pub fn named(&mut self, path: &Path) -> Operand<'a> {
        match self.frame.binding(path) {
            Some(Binding::Variable(slot)) => self.load(slot),
            Some(Binding::Global(global, ty)) => Operand { origin: Origin::Global(global), ..self.some(ty) },
            Some(Binding::Memory(address, ty, span)) => {
                Operand { origin: Origin::Memory(address, span), ..self.some(ty) }
            }
            Some(Binding::Alias(meant)) => self.named(&meant),
            Some(Binding::Type(_)) => self.some(CppType::UNKNOWN),
            None if let Some(this) = self.frame.this.clone().filter(|_| path.is("this")) => self.address_of(&this),
            None if let Some(this) = self
                .frame
                .this
                .clone()
                .filter(|this| path.qualifier.is_none() && self.has_member(this.ty, &path.name)) =>
            {
                self.member(&this, &path.name)
            }
            None => match self.symbols.lookup(self.frame.viewpoint, path) {
                Some(symbols) => self.global(&symbols),
                None => match library::constant(&path.name).filter(|_| path.may_be_standard()) {
                    Some((base, value)) => Operand { term: self.terms.int(value), ..self.some(CppType::plain(base)) },
                    None => self.some(CppType::UNKNOWN),
                },
            },
        }
    }

    /// `symbols` may hold `extern` declarations beside the definition.
    fn global(&mut self, symbols: &[&'a Symbol]) -> Operand<'a> {
        let is_definition = |symbol: &&&Symbol| {
            symbol.variable().is_none_or(|own| !own.specifiers.is_extern || own.initializer.is_some())
        };
        let definitions: Vec<&&'a Symbol> = symbols.iter().filter(is_definition).collect();
        let symbol = match (&definitions[..], symbols) {
            (&[&symbol], _) | (&[], &[symbol, ..]) => symbol,
            _ => return self.some(CppType::UNKNOWN),
        };
        let Some(variable) = symbol.variable().filter(|_| !symbol.is_doubtful) else {
            return self.some(CppType::UNKNOWN);
        };
        let ty = self.symbols.resolve(symbol.viewpoint(), &variable.ty);
        // A field, which a constructor may have set to anything.
        if symbol.scope.is_class && !variable.specifiers.is_static && variable.enumeration.is_none() {
            return self.some(ty);
        }
        if !variable.ty.is_constant && (!ty.is_const || ty.pointers > 0) {
            return Operand { origin: Origin::Global(symbol), ..self.some(ty) };
        }
        const DEEPEST_CONSTANT: usize = 64;
        let is_computable = self.active.len() < DEEPEST_CONSTANT && !self.is_active(symbol) && !ty.is_reference;
        let is_deduced = variable.ty.path.is("auto");
        match (self.constants.get(&std::ptr::from_ref(symbol)), &variable.initializer) {
            (Some(&(ty, term)), _) => Operand { ty, term, origin: Origin::Untracked },
            (None, Some(initializer)) if is_computable && (is_deduced || ty.kind().is_number()) => {
                let outer = (self.path, self.ended, self.stopped, self.last_passed, self.risks.len());
                self.path = ALWAYS;
                let frame = Frame::new(symbol, self.terms.unknown());
                let mut value = self.in_frame(symbol, frame, |own| own.initial_value(ty, Some(initializer))).0;
                (self.path, self.ended, self.stopped, self.last_passed) = (outer.0, outer.1, outer.2, outer.3);
                self.risks.truncate(outer.4);
                if !is_deduced {
                    value = self.convert(value, ty);
                }
                self.constants.insert(symbol, (value.ty, value.term));
                Operand { origin: Origin::Untracked, ..value }
            }
            _ => self.some(ty),
        }
    }

    pub fn is_active(&self, symbol: &Symbol) -> bool {
        self.active.iter().any(|&active| std::ptr::eq(active, symbol))
    }

    pub fn in_frame<T>(
        &mut self,
        owner: &'a Symbol,
        frame: Frame<'a>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Frame<'a>) {
        let outer = std::mem::replace(&mut self.frame, frame);
        self.active.push(owner);
        let result = work(self);
        self.active.pop();
        (result, std::mem::replace(&mut self.frame, outer))
    }

    /// Binds a new variable or a parameter of a helper.
    pub fn initialize(&mut self, name: &Name, spelt: &TypeName, ty: CppType, value: Operand<'a>) {
        let is_constant = spelt.is_constant || (ty.is_const && ty.pointers == 0);
        let is_same_type = ty.base == value.ty.base && ty.pointers == value.ty.pointers;
        let mut is_alias = false;
        match value.origin {
            _ if !ty.is_reference => {}
            Origin::Variable(slot) if is_same_type => return self.bind_variable(name, slot),
            Origin::Memory(address, span) if is_same_type => {
                return self.frame.bind(name, Binding::Memory(address, ty.decayed(), span));
            }
            Origin::Global(global) => return self.frame.bind(name, Binding::Global(global, ty)),
            _ if value.ty.is_array || (self.is_followed(ty) && !is_same_type) => {}
            _ => is_alias = !is_constant || matches!(self.terms.kind(value.term), TermKind::Unknown(_)),
        }
        let is_object = self.is_followed(ty) && !is_alias;
        // Behind a type that we do not know there may be a reference.
        if (is_alias && !is_constant)
            || matches!(ty.kind(), Base::Unknown | Base::Class(_)) && ty.base != value.ty.base && !is_object
        {
            self.escape(&value.origin);
        }
        let slot = match ty.kind() {
            Base::Df => self.new_df(&value),
            _ if is_object => {
                let slot = self.new_cell(ty.decayed(), None);
                let object = self.load(slot);
                self.construct_at(&object, (value.ty.kind() != Base::Void).then_some(std::slice::from_ref(&value)));
                slot
            }
            Base::Vector(_) if value.ty.kind() == Base::Void => self.new_cell(ty, None),
            _ => {
                let term = self.convert(value, ty).term;
                self.allocate(ty.decayed(), term, Kind::Plain, false)
            }
        };
        self.cells[slot].is_constant = is_constant;
        self.cells[slot].has_escaped = is_alias && ty.kind() != Base::Df;
        self.bind_variable(name, slot);
    }

    /// Plain assignment.
    pub fn store(&mut self, target: &Operand<'a>, value: Operand<'a>) {
        match (self.df_in(target), &target.origin) {
            (Some(df), _) => self.set_df(df, &value),
            (_, &Origin::Variable(slot)) if matches!(self.cells[slot].kind, Kind::Plain) => {
                let term = self.convert(value, target.ty).term;
                if self.cells[slot].has_escaped && target.ty.pointers > 0 {
                    self.escape_through(term);
                }
                self.write(slot, term);
            }
            _ if self.copy_object(target, &value) => {}
            (_, &Origin::Memory(address, span)) => {
                let value = self.convert(value, target.ty);
                self.give_away(&value);
                self.write_to(address, target.ty, value.term, span);
            }
            (_, origin) => {
                self.note_write(origin);
                self.escape(origin);
                self.give_away(&value);
            }
        }
    }

    pub fn write(&mut self, slot: Slot, term: Term) {
        let cell = &mut self.cells[slot];
        cell.term = self.terms.select(self.path, term, cell.term);
        cell.writes += usize::from(self.path != NEVER);
        self.accesses.push((slot, true));
    }

    pub fn note_write(&mut self, origin: &Origin<'a>) {
        if let (&Origin::Global(global), true) = (origin, self.path != NEVER) {
            self.summary.globals_written.push(global);
        }
    }

    /// The DF that it is.
    pub fn df_in(&self, operand: &Operand) -> Option<Slot> {
        let Origin::Variable(slot) = operand.origin else { return None };
        matches!(self.cells[slot].kind, Kind::Df { .. }).then_some(slot)
    }

    /// Code that we do not see gets a copy of it.
    pub fn give_away(&mut self, operand: &Operand) {
        match operand.origin {
            _ if operand.ty.pointers > 0 => self.escape_through(operand.term),
            Origin::Variable(slot) => match self.cells[slot].kind.clone() {
                Kind::Df { .. } => self.escape(&operand.origin),
                Kind::Object(parts) => parts.into_iter().for_each(|part| self.give_away_cell(part)),
                Kind::Plain => {}
            },
            Origin::OneOf(ref origins) if !operand.ty.kind().is_number() => {
                origins.iter().for_each(|origin| self.escape(origin))
            }
            _ => {}
        }
    }

    fn give_away_cell(&mut self, slot: Slot) {
        match self.cells[slot].kind.clone() {
            Kind::Object(parts) => parts.into_iter().for_each(|part| self.give_away_cell(part)),
            _ => {
                let part = self.load(slot);
                self.give_away(&part);
            }
        }
    }

    /// Code that we do not see gets a copy of it, or a reference.
    pub fn escape_whole(&mut self, operand: &Operand) {
        self.give_away(operand);
        self.escape(&operand.origin);
    }

    /// Code that we do not see gets a reference to it.
    pub fn escape(&mut self, origin: &Origin) {
        let slot = match origin {
            _ if self.path == NEVER => return,
            Origin::Untracked | Origin::Global(_) => return,
            Origin::OneOf(origins) => return origins.iter().for_each(|origin| self.escape(origin)),
            &Origin::Memory(address, _) => return self.forget_behind(address),
            &Origin::Variable(slot) => slot,
        };
        let cell = &mut self.cells[slot];
        let (is_new, term) = (!cell.has_escaped, cell.term);
        cell.has_escaped |= !cell.is_constant || matches!(cell.kind, Kind::Object(_));
        match cell.kind.clone() {
            Kind::Plain if is_new && cell.ty.pointers > 0 => {
                let path = std::mem::replace(&mut self.path, ALWAYS);
                self.escape_through(term);
                self.path = path;
            }
            Kind::Object(parts) if is_new => parts.into_iter().for_each(|part| self.escape(&Origin::Variable(part))),
            Kind::Plain | Kind::Object(_) => {}
            Kind::Df { contents, .. } => {
                for (_, holds) in contents {
                    if let Holds::CopyOf(input) = holds {
                        self.uses[input].is_unseen = true;
                    }
                }
                for (_, value) in self.terms.cases(term, ALWAYS) {
                    self.use_stray(value);
                    self.buffer_in(value).into_iter().for_each(|buffer| self.blobs[buffer].pin());
                }
            }
        }
    }
}
