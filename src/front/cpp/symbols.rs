//! What the translation units declare outside functions, and what a name means there.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::items::{Item, ItemKind, Scope, outside_brackets, split};
use super::layout::Class;
use super::lexer::{Name, Token};
use super::shape::Shape;
use super::syntax::{Body, BodyError, Declaration, Parser, Path, Signature, Stmt, TypeName, Variable};
use super::types::{Base, CppType, Rows};
use crate::base::finding::Skipped;
use crate::base::source::Span;

/// Declarations of one name that are compared. With more, the name is unknown.
const MOST_NAMESAKES: usize = 200;

pub(super) enum Meaning {
    /// The declaration at this position.
    Declared(Rc<[Declaration]>, usize),
    Class(usize),
    /// It is declared in text that does not parse.
    Unclear,
}

pub(super) struct Symbol {
    pub name: Name,
    pub unit: usize,
    pub scope: Scope,
    pub meaning: Meaning,
    pub body: Option<Rc<Body>>,
    /// It may not be compiled.
    pub is_doubtful: bool,
}

#[derive(Default)]
pub(super) struct Unit {
    used_namespaces: FxHashSet<Name>,
    by_name: FxHashMap<Name, Vec<usize>>,
    /// How often each name is written, if the unit has an `inline` function.
    pub mentions: FxHashMap<Name, usize>,
    /// Text that may declare anything was out of reach.
    pub has_gaps: bool,
    pub overloads_operators: bool,
    /// The first `<...>` header that is not the system's and was not found.
    pub unread_header: Option<Skipped>,
    /// It sets the visibility of some symbol.
    pub sets_visibility: bool,
    /// It packs or aligns some class.
    pub sets_layout: bool,
    /// By the path of the class.
    pub shapes: FxHashMap<Rc<[Name]>, Shape>,
    /// The start of the first declaration that did not parse alone, which may or may not be a syntax error.
    pub first_unparsed: Option<Span>,
}

/// The head of a declaration: where it starts, and its words.
type Head = (Span, Vec<Name>);

#[derive(Default)]
pub(super) struct Symbols {
    pub all: Vec<Symbol>,
    pub units: Vec<Unit>,
    /// Names in text that does not parse or may not be compiled, which may be defined there.
    pub obscured: FxHashSet<Name>,
    /// Functions with bodies that other units can call.
    exported: FxHashMap<Name, Vec<usize>>,
    classes: IndexSet<Name>,
    /// Classes with a base or a virtual method.
    hierarchies: FxHashSet<Name>,
    /// A header is parsed once, however many units include it.
    heads: FxHashMap<Head, Option<Rc<[Declaration]>>>,
    bodies: FxHashMap<Span, Rc<Body>>,
    parser: RefCell<Parser>,
    /// By unit and number.
    pub layouts: RefCell<Layouts>,
}

/// From where a name is looked up.
#[derive(Clone, Copy)]
pub(super) struct Viewpoint<'a> {
    pub unit: usize,
    pub scope: &'a [Name],
}

impl Symbol {
    pub fn declaration(&self) -> Option<&Declaration> {
        if let Meaning::Declared(all, position) = &self.meaning { all.get(*position) } else { None }
    }

    pub fn signature(&self) -> Option<&Signature> {
        if let Declaration::Function(signature) = self.declaration()? { Some(signature) } else { None }
    }

    pub fn variable(&self) -> Option<&Variable> {
        if let Declaration::Variable(variable) = self.declaration()? { Some(variable) } else { None }
    }

    pub fn viewpoint(&self) -> Viewpoint<'_> {
        Viewpoint { unit: self.unit, scope: &self.scope.path }
    }
}

impl Symbols {
    /// Adds text to the last unit.
    pub fn declare(&mut self, tokens: &[Token], has_gaps: bool) {
        let first_new = self.all.len();
        let (items, is_whole) = split(tokens);
        items.into_iter().for_each(|item| self.declare_item(item));
        tokens.last().filter(|_| !is_whole).into_iter().for_each(|last| self.note_unparsed(last));
        let is_inline = |symbol: &Symbol| symbol.signature().is_some_and(|own| own.specifiers.is_inline);
        let has_inline = self.all[first_new..].iter().any(|symbol| !symbol.scope.is_class && is_inline(symbol));
        let Some(unit) = self.units.last_mut() else { return };
        unit.has_gaps |= has_gaps;
        unit.sets_visibility |= tokens.iter().any(|token| token.is("visibility") || token.is("__visibility__"));
        unit.sets_layout |=
            tokens.iter().any(|token| ["packed", "aligned", "alignas"].iter().any(|word| token.is(word)));
        unit.overloads_operators |= tokens.iter().any(|token| token.is("operator"));
        for token in tokens.iter().filter(|token| has_inline && token.is_name()) {
            *unit.mentions.entry(token.text.clone()).or_default() += 1;
        }
    }

    fn declare_item(&mut self, item: Item) {
        if item.head.iter().any(|token| token.is("virtual")) {
            self.hierarchies.extend(item.scope.path.last().cloned());
        }
        if let Some((class, shape)) = item.scope.path.last().zip(self.shape_around(&item)) {
            shape.note_member(class, &item.head);
        }
        let body = match &item.kind {
            // A stand-in for LuNA's own class changes nothing.
            ItemKind::Class(name) | ItemKind::Template(name) if Base::fundamental(name).is_some() => return,
            ItemKind::Class(name) => {
                self.hierarchies.extend(item.head.iter().any(|token| token.is(":")).then(|| name.clone()));
                let path = item.scope.path.iter().chain([name]).cloned().collect();
                // The members of an unnamed class may be those of the one around it.
                self.shape_around(&item)
                    .into_iter()
                    .for_each(|outer| outer.is_partial |= name.starts_with("luna_class_"));
                if let Some(unit) = self.units.last_mut() {
                    unit.shapes.insert(path, Shape::new(&item.head));
                }
                let class = self.classes.insert_full(name.clone()).0;
                return self.add(name, Meaning::Class(class), None, item.scope.clone(), item.is_doubtful);
            }
            ItemKind::Template(name) => {
                self.note_unparsed(&item.head[0]);
                return self.add(name, Meaning::Unclear, None, item.scope.clone(), false);
            }
            ItemKind::Unbalanced(rest) => return self.obscure(&item, rest),
            ItemKind::Function(body) => Some(*body),
            ItemKind::Declaration => None,
        };
        let head = (item.head[0].span, item.head.iter().map(|token| token.text.clone()).collect());
        let parse = || match constructor_name(&item) {
            Some(name) => self.parser.get_mut().constructor(&item.head, name).map(Rc::from),
            None => self.parser.get_mut().declarations(&item.head, body.is_some()).map(Rc::from),
        };
        let Some(declarations) = self.heads.entry(head).or_insert_with(parse).clone() else {
            return self.obscure(&item, body.unwrap_or_default());
        };
        let body = body.map(|tokens| match self.bodies.get(&tokens[0].span).filter(|known| known.tokens == tokens) {
            Some(known) => known.clone(),
            None => self.bodies.entry(tokens[0].span).insert_entry(Rc::new(Body::new(tokens))).get().clone(),
        });

        for (position, declaration) in declarations.iter().enumerate() {
            let mut scope = item.scope.clone();
            match declaration {
                Declaration::Using(Path { qualifier: None, .. }) => continue,
                Declaration::UsingNamespace(name) | Declaration::Using(Path { qualifier: Some(name), .. }) => {
                    self.units.iter_mut().rev().take(1).for_each(|unit| _ = unit.used_namespaces.insert(name.clone()));
                    continue;
                }
                Declaration::Function(Signature { path, specifiers, .. })
                | Declaration::Variable(Variable { path, specifiers, .. }) => {
                    scope.has_c_linkage |= specifiers.has_c_linkage;
                    if let Some(owner) = path.qualifier.as_ref().filter(|owner| !owner.is_empty()) {
                        scope.is_class = self.classes.contains(owner) || owner.contains('<');
                        scope.path = scope.path.iter().chain([owner]).cloned().collect();
                    }
                }
                Declaration::Alias(..) => {}
            }
            // A variable with C linkage may be a function that is declared through a typedef of its type.
            let may_be_function = scope.has_c_linkage && matches!(declaration, Declaration::Variable(_));
            if !scope.is_class && (may_be_function || item.is_doubtful && body.is_some()) {
                self.obscured.insert(declaration.name().clone());
            }
            let is_stored = |own: &Variable| !own.specifiers.is_static && own.enumeration.is_none();
            let is_field = matches!(declaration, Declaration::Variable(own) if is_stored(own));
            let symbol = self.all.len();
            if let Some(shape) = self.shape_around(&item).filter(|_| is_field) {
                shape.fields.push(symbol);
            }
            let meaning = Meaning::Declared(declarations.clone(), position);
            self.add(declaration.name(), meaning, body.clone(), scope, item.is_doubtful);
        }
        // An assembler name can give a function any symbol.
        if item.head.iter().any(|token| token.is("asm") || token.is("__asm__")) {
            self.note_gap();
        }
    }

    /// Of the class that the item surely is a member of.
    fn shape_around(&mut self, item: &Item) -> Option<&mut Shape> {
        let shape = self.units.last_mut().filter(|_| item.scope.is_class)?.shapes.get_mut(&item.scope.path)?;
        shape.is_partial |= item.is_doubtful;
        Some(shape).filter(|_| !item.is_doubtful)
    }

    fn note_unparsed(&mut self, start: &Token) {
        if let Some(unit) = self.units.last_mut() {
            unit.first_unparsed.get_or_insert(start.span);
        }
    }

    fn note_gap(&mut self) {
        if let Some(unit) = self.units.last_mut() {
            unit.has_gaps = true;
        }
    }

    fn obscure(&mut self, item: &Item, rest: &[Token]) {
        self.note_unparsed(&item.head[0]);
        let is_function = outside_brackets(&item.head).any(|token| token.is("("));
        if let Some(shape) = self.shape_around(item) {
            shape.is_partial |= !is_function;
            shape.has_unread_constructor |= is_function && constructor_name(item).is_some();
        }
        let is_constructor = |name: &Token| item.head.get(2).is_some_and(|same| same.text == name.text);
        if !item.scope.is_class && !is_constructor(&item.head[0]) {
            // The call of a macro that we do not have may paste together the name of any function.
            if item.head[0].is_name() && item.head.get(1).is_some_and(|open| open.is("(")) {
                self.note_gap();
            }
            let names = item.head.iter().chain(rest).filter(|token| token.is_name());
            self.obscured.extend(names.map(|name| name.text.clone()));
        }
        let is_list = item.head.iter().any(|token| token.is("enum"));
        let front = outside_brackets(&item.head).take_while(|token| !token.is("="));
        let declared: Vec<&Token> = if is_list { item.head.iter().collect() } else { front.collect() };
        for name in declared.into_iter().filter(|token| token.is_name()) {
            // A constructor does not hide its class.
            if item.scope.path.last() != Some(&name.text) && !self.classes.contains(&name.text) {
                self.add(&name.text, Meaning::Unclear, None, item.scope.clone(), true);
            }
        }
    }

    fn add(&mut self, name: &Name, meaning: Meaning, body: Option<Rc<Body>>, scope: Scope, is_doubtful: bool) {
        let (position, unit) = (self.all.len(), self.units.len() - 1);
        let symbol = Symbol { name: name.clone(), unit, scope, meaning, body, is_doubtful };
        let is_shared = |own: &Signature| !own.specifiers.is_static && !own.specifiers.is_inline;
        if symbol.body.is_some() && !symbol.scope.is_internal && symbol.signature().is_some_and(is_shared) {
            self.exported.entry(name.clone()).or_default().push(position);
        }
        if !name.is_empty() {
            self.units[unit].by_name.entry(name.clone()).or_default().push(position);
        }
        self.all.push(symbol);
    }

    /// All that the unit declares under this name, in any scope.
    pub fn named(&self, unit: usize, name: &str) -> impl Iterator<Item = &Symbol> + use<'_> {
        self.units[unit]
            .by_name
            .get(name)
            .into_iter()
            .flatten()
            .take(MOST_NAMESAKES + 1)
            .map(|&position| &self.all[position])
    }

    pub fn exported(&self, name: &str) -> impl Iterator<Item = &Symbol> + use<'_> {
        self.exported.get(name).into_iter().flatten().take(MOST_NAMESAKES).map(|&position| &self.all[position])
    }

    /// The declarations that the name may refer to; `None` if it is none of the user's.
    /// Empty if it is, but we cannot tell which.
    pub fn lookup(&self, from: Viewpoint, path: &Path) -> Option<Vec<&Symbol>> {
        if path.qualifier.as_deref() == Some("std") {
            return None;
        }
        if self.named(from.unit, &path.name).nth(MOST_NAMESAKES).is_some() {
            return Some(Vec::new());
        }
        let is_used = |name: &Name| self.units[from.unit].used_namespaces.contains(name);
        let is_visible = |symbol: &&Symbol| match (&path.qualifier, symbol.scope.path.last()) {
            (None, owner) => from.scope.starts_with(&symbol.scope.path) || owner.is_some_and(is_used),
            (Some(qualifier), owner) => {
                owner.map_or(qualifier.is_empty(), |owner| owner == qualifier)
                    || symbol.variable().is_some_and(|own| own.enumeration.as_ref() == Some(qualifier))
            }
        };
        let visible: Vec<&Symbol> = self.named(from.unit, &path.name).filter(is_visible).collect();
        let is_free = self.named(from.unit, &path.name).any(|symbol| !symbol.scope.is_class);
        (is_free || !visible.is_empty()).then_some(visible)
    }

    /// The definition of a class, if the unit has just one of its name.
    pub fn class(&self, unit: usize, class: usize) -> Option<&Symbol> {
        let mut named = self.named(unit, &self.classes[class]).filter(|it| matches!(it.meaning, Meaning::Class(_)));
        named.next().filter(|own| !own.is_doubtful && named.next().is_none())
    }

    pub fn class_name(&self, class: usize) -> &str {
        &self.classes[class]
    }

    pub fn members(&self, unit: usize, class: usize, name: &Name) -> Vec<&Symbol> {
        let path = Path { qualifier: Some(self.classes[class].clone()), name: name.clone(), arguments: Vec::new() };
        self.lookup(Viewpoint { unit, scope: &[] }, &path).unwrap_or_default()
    }

    /// Whether a call that names this function runs this body, and the names in it mean what they seem to.
    pub fn is_sure_target(&self, function: &Symbol) -> bool {
        !function.is_doubtful && !function.scope.path.iter().any(|owner| self.hierarchies.contains(owner))
    }

    pub fn resolve(&self, from: Viewpoint, ty: &TypeName) -> CppType {
        const MOST_ALIASES: usize = 64;
        self.resolve_within(from, ty, &Cell::new(MOST_ALIASES))
    }

    fn resolve_within(&self, from: Viewpoint, ty: &TypeName, steps: &Cell<usize>) -> CppType {
        let path = &ty.path;
        if let Some(base) = Base::fundamental(&path.name) {
            return ty.around(CppType::plain(base));
        }
        if steps.replace(steps.get().saturating_sub(1)) == 0 {
            return CppType::UNKNOWN;
        }
        let Some(symbols) = self.lookup(from, path) else {
            let argument = |at: usize| {
                path.arguments.get(at).map_or(Base::Unknown, |ty| self.resolve_within(from, ty, steps).kind())
            };
            let base = Base::standard(&path.name, [argument(0), argument(1)]);
            return ty.around(CppType::plain(if path.may_be_standard() { base } else { Base::Unknown }));
        };
        let mut meanings = symbols.into_iter().filter_map(|symbol| match (&symbol.meaning, symbol.declaration()) {
            (Meaning::Class(class), _) => Some(CppType::plain(Base::Class(*class))),
            // `typedef struct S S;`
            (_, Some(Declaration::Alias(name, same))) if same.path.is(name) => None,
            (_, Some(Declaration::Alias(_, meant))) => Some(self.resolve_within(symbol.viewpoint(), meant, steps)),
            _ => Some(CppType::UNKNOWN),
        });
        let first = meanings.next().filter(|&first| meanings.all(|other| other == first));
        ty.around(first.unwrap_or(CppType::UNKNOWN))
    }

    pub fn parameter_types(&self, symbol: &Symbol) -> Vec<CppType> {
        let params = symbol.signature().into_iter().flat_map(|signature| &signature.params);
        params.map(|param| self.resolve(symbol.viewpoint(), &param.ty)).collect()
    }

    /// Whether two declarations of one name may be of the same function.
    pub fn may_be_same(&self, one: &Symbol, other: &Symbol) -> bool {
        let (ours, theirs) = (self.parameter_types(one), self.parameter_types(other));
        ours.len() == theirs.len() && ours.into_iter().zip(theirs).all(|(ours, theirs)| ours.may_be(theirs))
    }

    fn is_type(&self, from: &Symbol, name: &str) -> bool {
        self.resolve(from.viewpoint(), &TypeName::plain(name)) != CppType::UNKNOWN
    }

    /// For each unit, the first declaration or body that does not parse alone; and the length of each body that
    /// does, by its opening brace.
    pub fn unparsed(&self) -> (Vec<Option<Span>>, FxHashMap<Span, usize>) {
        let mut unparsed: Vec<Option<Span>> = self.units.iter().map(|unit| unit.first_unparsed).collect();
        let (mut understood, parser) = (FxHashMap::default(), &mut self.parser.borrow_mut());
        let mut lengths = FxHashMap::default();
        for symbol in &self.all {
            let Some(body) = &symbol.body else { continue };
            let parse = || body.is_understood(parser, |name| self.is_type(symbol, name));
            if *understood.entry(Rc::as_ptr(body)).or_insert_with(parse) {
                lengths.insert(body.tokens[0].span, body.tokens.len());
            } else {
                unparsed[symbol.unit].get_or_insert(body.tokens[0].span);
            }
        }
        (unparsed, lengths)
    }

    /// Parses the body on first use.
    pub fn body<'a>(&self, symbol: &'a Symbol) -> Option<&'a (Stmt, Option<BodyError>)> {
        const SYMBOLS_WORTH_SHARING: usize = 50;
        let (is_type, shares) = (|name: &str| self.is_type(symbol, name), self.all.len() >= SYMBOLS_WORTH_SHARING);
        Some(symbol.body.as_ref()?.parsed(&mut self.parser.borrow_mut(), shares, is_type))
    }
}

/// The position of the class's name in the head of a constructor.
fn constructor_name(item: &Item) -> Option<usize> {
    let name = item.head.iter().position(|token| token.is("("))?.checked_sub(1)?;
    let is_specifier = |token: &Token| matches!(&*token.text, "explicit" | "inline" | "constexpr");
    let (front, class) = match &item.head[..name] {
        [front @ .., owner, sign] if sign.is("::") => (front, &owner.text),
        front => (front, item.scope.path.last().filter(|_| item.scope.is_class)?),
    };
    (*class == item.head[name].text && front.iter().all(is_specifier)).then_some(name)
}

impl TypeName {
    pub fn plain(name: &str) -> Self {
        TypeName { path: Path::plain(name), ..TypeName::default() }
    }

    /// The type that is spelt so, where the name in it means `inner`.
    pub fn around(&self, inner: CppType) -> CppType {
        CppType {
            base: inner.base,
            pointers: inner.pointers.saturating_add(self.pointers),
            is_reference: inner.is_reference || self.is_reference,
            is_const: inner.is_const || (self.is_const && inner.pointers == 0 && !inner.is_reference),
            is_array: if self.pointers == 0 { inner.is_array } else { self.arrays.is_outermost },
            rows: match self.pointers {
                0 => inner.rows,
                _ if inner.is_array || inner.rows != Rows::None || self.arrays.is_irregular => Rows::Unknown,
                _ if self.arrays.inner_sizes.is_empty() => Rows::None,
                _ => Rows::Unknown,
            },
        }
    }
}

type Layouts = FxHashMap<(usize, usize), Option<Rc<Class>>>;
