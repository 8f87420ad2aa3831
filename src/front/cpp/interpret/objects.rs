//! Objects of the user's plain classes, pairs and small arrays, field by field; and the sizes of types.

use std::rc::Rc;

use super::Interpreter;
use super::memory::{Frame, Kind, Operand, Origin, Slot};
use super::pointers::Place;
use super::terms::Term;
use crate::base::source::Span;
use crate::front::cpp::kernel::{Element, Unit};
use crate::front::cpp::layout::{self, Class};
use crate::front::cpp::lexer::Name;
use crate::front::cpp::symbols::Symbol;
use crate::front::cpp::syntax::{CONSTRUCTOR, Expr, Path, Signature};
use crate::front::cpp::types::{Base, CppType, Rows};
use crate::front::syntax::ast::Op;

/// Cells of one object, at any depth. Past that, its parts are not followed.
const MOST_CELLS: usize = 96;

#[derive(Clone)]
struct Member<'a> {
    name: Name,
    ty: CppType,
    offset: Option<u64>,
    symbol: Option<&'a Symbol>,
}

impl<'a> Interpreter<'a> {
    fn class(&self, ty: CppType) -> Option<Rc<Class>> {
        let Base::Class(number) = ty.kind() else { return None };
        layout::class(self.symbols, self.frame.viewpoint.unit, number)
    }

    fn known_size(&self, ty: CppType) -> Option<u64> {
        match ty.kind() {
            _ if ty.is_array => None,
            _ if ty.pointers > 0 => Some(8),
            Base::Class(_) => self.class(ty)?.size,
            Base::Pair(first, second) => Some(2 * first.size()?.max(second.size()?)),
            base => base.size(),
        }
    }

    /// A size that we do not know is still the same each time.
    pub fn size_of(&mut self, ty: CppType) -> Term {
        match (self.known_size(ty), ty.kind()) {
            (Some(size), _) => self.terms.int(i64::try_from(size).ok()),
            (None, Base::Class(class)) => *self.class_sizes.entry(class).or_insert_with(|| self.terms.unknown()),
            _ => self.terms.unknown(),
        }
    }

    pub fn element_of(&self, ty: CppType) -> Element {
        self.class(ty).map_or(Element::of(ty.kind()), |class| class.element)
    }

    pub fn unit_of(&self, ty: CppType) -> Unit {
        let name = match ty.kind() {
            Base::Class(class) => self.symbols.class_name(class),
            base => base.spelling(),
        };
        let size = self.known_size(ty).and_then(|size| i64::try_from(size).ok()).filter(|_| !name.is_empty());
        Unit { name: if size.is_some() { name } else { "char" }.into(), size: size.unwrap_or(1) }
    }

    fn members(&mut self, ty: CppType) -> Option<Vec<Member<'a>>> {
        if let Base::Pair(&first, &second) = ty.kind() {
            let member = |name: &str, base: Base, offset| Member {
                name: name.into(),
                ty: CppType::plain(base),
                offset,
                symbol: None,
            };
            return Some(vec![
                member("first", first, Some(0)),
                member("second", second, first.size().max(second.size())),
            ]);
        }
        let (class, symbols) = (self.class(ty)?, self.symbols);
        let member = |field: &layout::Field| {
            let symbol = &symbols.all[field.symbol];
            let (spelt, frame) = (&symbol.variable()?.ty, Frame::new(symbol, self.frame.result));
            let ty = self.in_frame(symbol, frame, |own| own.resolve_sized(spelt)).0;
            Some(Member { name: symbol.name.clone(), ty, offset: field.offset, symbol: Some(symbol) })
        };
        class.fields.iter().map(member).collect()
    }

    /// Whether the fields of a variable of this type get cells.
    pub fn is_followed(&self, ty: CppType) -> bool {
        matches!(ty.kind(), Base::Pair(..)) || self.class(ty).is_some_and(|class| class.is_plain)
    }

    /// A cell that holds nothing yet, with cells for its parts. `count` is the length of an array.
    pub fn new_cell(&mut self, ty: CppType, count: Option<i64>) -> Slot {
        self.new_cell_before(ty, count, self.cells.len() + MOST_CELLS)
    }

    fn new_cell_before(&mut self, ty: CppType, count: Option<i64>, limit: Slot) -> Slot {
        if ty.kind() == Base::Df && !ty.is_reference {
            return self.empty_df();
        }
        let term = if matches!(ty.kind(), Base::Vector(_)) && !ty.is_reference {
            self.terms.int(0)
        } else {
            self.terms.unknown()
        };
        let slot = self.allocate(if ty.is_reference { ty.pointer() } else { ty }, term, Kind::Plain, false);
        let parts: Vec<(CppType, Option<i64>)> = match count {
            _ if ty.is_reference => return slot,
            // Arrays of reals hold nothing that we follow.
            Some(count @ 1..)
                if ty.is_array
                    && ty.rows == Rows::None
                    && !ty.element().kind().is_real()
                    && count < MOST_CELLS as i64 / 2 =>
            {
                vec![(ty.element(), None); count as usize]
            }
            _ if self.is_followed(ty) => {
                self.members(ty).into_iter().flatten().map(|member| (member.ty, self.length_of(&member))).collect()
            }
            _ => return slot,
        };
        if self.cells.len() + parts.len() <= limit {
            let parts = parts.into_iter().map(|(ty, count)| self.new_cell_before(ty, count, limit)).collect();
            self.cells[slot].kind = Kind::Object(parts);
            if ty.is_array {
                (self.cells[slot].ty, self.cells[slot].term) = (ty, self.address_of_cell(slot));
            }
        }
        slot
    }

    fn length_of(&mut self, member: &Member<'a>) -> Option<i64> {
        let (symbol, [size]) = (member.symbol?, &member.symbol?.variable()?.sizes[..]) else { return None };
        let size = self.in_frame(symbol, Frame::new(symbol, self.frame.result), |own| own.evaluate(size)).0;
        self.terms.as_int(size.term)
    }

    pub fn has_member(&mut self, object: CppType, name: &Name) -> bool {
        self.class(object)
            .is_some_and(|class| class.fields.iter().any(|field| self.symbols.all[field.symbol].name == *name))
    }

    /// `object.name`, which is not read yet.
    pub fn member(&mut self, object: &Operand<'a>, name: &Name) -> Operand<'a> {
        let members = self.members(object.ty).unwrap_or_default();
        if let Some(position) = members.iter().position(|member| member.name == *name) {
            return self.member_at(object, position, &members[position]);
        }
        let found = match object.ty.kind() {
            Base::Class(class) => self.symbols.members(self.frame.viewpoint.unit, class, name),
            _ => Vec::new(),
        };
        let field = if let [member] = found[..] { member.variable().zip(Some(member)) } else { None };
        let ty = field.map(|(field, member)| self.symbols.resolve(member.viewpoint(), &field.ty));
        self.part_of(object, ty.unwrap_or(CppType::UNKNOWN))
    }

    fn member_at(&mut self, object: &Operand<'a>, position: usize, member: &Member<'a>) -> Operand<'a> {
        let ty = member.ty;
        match object.origin {
            Origin::Variable(slot) if let Kind::Object(parts) = &self.cells[slot].kind => {
                let part = self.load(parts[position]);
                if ty.is_reference { self.dereference(&part, self.frame.call) } else { part }
            }
            Origin::Memory(address, span) if !ty.is_reference => {
                let offset = self.terms.int(member.offset.and_then(|offset| offset.try_into().ok()));
                let address = self.advanced(address, Op::Add, offset);
                match ty.is_array {
                    true => Operand { ty, term: address, origin: Origin::Untracked },
                    false => Operand { origin: Origin::Memory(address, span), ..self.some(ty) },
                }
            }
            _ => self.part_of(object, ty),
        }
    }

    /// Copies an object of a class that we follow, field by field. False if the target is no such thing.
    pub fn copy_object(&mut self, target: &Operand<'a>, source: &Operand<'a>) -> bool {
        let is_located = match target.origin {
            Origin::Variable(slot) => matches!(self.cells[slot].kind, Kind::Object(_)),
            Origin::Memory(..) => self.is_followed(target.ty),
            _ => false,
        };
        let Some(members) = self.members(target.ty).filter(|_| is_located && source.ty.kind() == target.ty.kind())
        else {
            return false;
        };
        if let Origin::Memory(address, span) = target.origin {
            let length = self.size_of(target.ty);
            self.write_range(address, length, target.ty, span);
        }
        // The object has been accessed as a whole, so its fields add no risk.
        let (risks, filled) = (self.risks.len(), self.blobs.iter().map(|blob| blob.filled.clone()).collect::<Vec<_>>());
        for (position, member) in members.iter().enumerate() {
            match (&target.origin, &source.origin) {
                (&Origin::Variable(to), &Origin::Variable(from))
                    if let (Kind::Object(to), Kind::Object(from)) = (&self.cells[to].kind, &self.cells[from].kind) =>
                {
                    self.copy_cell(to[position], from[position]);
                }
                _ => {
                    let [to, from] = [target, source].map(|object| self.member_at(object, position, member));
                    let from = self.fetch(from);
                    if to.ty.is_array {
                        self.give_away(&from)
                    } else {
                        self.store(&to, from)
                    }
                    if let (true, Origin::Variable(array)) = (to.ty.is_array, &to.origin) {
                        self.escape(&Origin::Variable(*array));
                    }
                }
            }
        }
        self.risks.truncate(risks);
        for (blob, filled) in self.blobs.iter_mut().zip(filled) {
            blob.filled = filled.filter(|_| !blob.summary.has_escaped);
        }
        true
    }

    fn copy_cell(&mut self, to: Slot, from: Slot) {
        if let (Kind::Object(to), Kind::Object(from)) = (self.cells[to].kind.clone(), self.cells[from].kind.clone()) {
            return to.into_iter().zip(from).for_each(|(to, from)| self.copy_cell(to, from));
        }
        let (target, source) = (self.load(to), self.load(from));
        self.store(&target, source);
    }

    /// Gives a new object its first value. `arguments` is `None` where nothing follows its name.
    pub fn construct_at(&mut self, object: &Operand<'a>, arguments: Option<&[Operand<'a>]>) {
        if let Some([only]) = arguments
            && self.copy_object(object, only)
        {
            return;
        }
        let constructors = match object.ty.kind() {
            Base::Class(class) => self.symbols.members(self.frame.viewpoint.unit, class, &CONSTRUCTOR.into()),
            _ => Vec::new(),
        };
        let given = arguments.unwrap_or_default();
        if !constructors.is_empty() {
            if self.users_function(&Path::plain(CONSTRUCTOR), &constructors, given, Some(object)).is_none() {
                given.iter().chain([object]).for_each(|operand| self.escape_whole(operand));
            }
            return;
        }
        if let Origin::Variable(slot) = object.origin
            && let (true, Kind::Object(elements)) = (object.ty.is_array, self.cells[slot].kind.clone())
        {
            for (position, element) in elements.into_iter().enumerate() {
                let element = self.load(element);
                self.initialize_part(&element, given.get(position), arguments.is_some());
            }
            return;
        }
        let members = self.members(object.ty).unwrap_or_default();
        // With a name in front of a value, or without inner braces, the positions do not tell the fields.
        let is_aligned = |(member, value): (&Member, &Operand)| {
            value.ty.base != Base::Unknown
                && !member.ty.is_array
                && (member.ty.kind().is_number() || member.ty.base == value.ty.base || member.ty.pointers > 0)
        };
        let aligned = members.iter().zip(given).take_while(|&pair| is_aligned(pair)).count();
        given[aligned..].iter().for_each(|value| self.escape_whole(value));
        for (position, member) in
            members.iter().enumerate().filter(|&(position, _)| position < aligned || aligned == given.len())
        {
            self.initialize_member(object, position, member, given.get(position), arguments.is_some());
        }
        if aligned < given.len() {
            (aligned..members.len()).for_each(|position| self.forget_member(object, position));
        }
    }

    /// In a blob, nothing is known of a field until it is stored.
    fn forget_member(&mut self, object: &Operand<'a>, position: usize) {
        if let Origin::Variable(slot) = object.origin
            && let Kind::Object(parts) = &self.cells[slot].kind
        {
            self.escape(&Origin::Variable(parts[position]));
        }
    }

    fn initialize_member(
        &mut self,
        object: &Operand<'a>,
        position: usize,
        member: &Member<'a>,
        value: Option<&Operand<'a>>,
        zeroes: bool,
    ) {
        let own = member.symbol.and_then(|symbol| symbol.variable()?.initializer.as_ref()).filter(|_| value.is_none());
        let own = own.map(|initializer| self.initial_value(member.ty, Some(initializer)));
        let value = value.or(own.as_ref());
        match (&object.origin, value) {
            (&Origin::Variable(slot), Some(value))
                if let (true, Kind::Object(parts)) = (member.ty.is_reference, &self.cells[slot].kind) =>
            {
                let (part, address) = (parts[position], self.address_of(value));
                self.write(part, address.term);
            }
            (_, value) if member.ty.is_reference => value.into_iter().for_each(|value| self.escape_whole(value)),
            (_, Some(value)) if member.ty.is_array => {
                self.escape_whole(value);
                self.forget_member(object, position);
            }
            _ => {
                let part = self.member_at(object, position, member);
                self.initialize_part(&part, value, zeroes);
            }
        }
    }

    fn initialize_part(&mut self, part: &Operand<'a>, value: Option<&Operand<'a>>, zeroes: bool) {
        match value {
            _ if self.is_followed(part.ty) || part.ty.is_array => {
                self.construct_at(part, value.map(std::slice::from_ref).or(zeroes.then_some(&[])))
            }
            Some(value) if value.ty.kind() != Base::Void => self.store(part, value.clone()),
            None if zeroes && (part.ty.kind().is_number() || part.ty.pointers > 0) => {
                let zero = self.constant(Base::Int, 0);
                self.store(part, zero);
            }
            _ => {}
        }
    }

    /// The start of a constructor: the fields get their values in the order of their declarations.
    pub fn initialize_members(&mut self, object: &Operand<'a>, constructor: &Signature) {
        let members = self.members(object.ty).unwrap_or_default();
        // It hands over to another constructor.
        for (_, arguments) in
            constructor.initializers.iter().filter(|(name, _)| members.iter().all(|member| member.name != *name))
        {
            let (Expr::Arguments(arguments) | Expr::List(arguments)) = arguments else { continue };
            let arguments = self.evaluate_all(arguments);
            return self.construct_at(object, Some(&arguments));
        }
        for (position, member) in members.iter().enumerate() {
            let initializer = constructor.initializers.iter().find(|(name, _)| *name == member.name);
            let value = initializer.map(|(_, initializer)| self.initial_value(member.ty, Some(initializer)));
            self.initialize_member(object, position, member, value.as_ref(), false);
        }
    }

    /// `new (address) T...`
    pub fn construct_in_place(
        &mut self,
        address: Operand<'a>,
        ty: CppType,
        initializer: Option<&Expr>,
        span: Span,
    ) -> Operand<'a> {
        let pointer = self.convert(address, ty.pointer());
        let (object, length) = (self.dereference(&pointer, span), self.size_of(ty));
        let arguments = match initializer {
            Some(Expr::List(parts) | Expr::Arguments(parts)) => Some(self.evaluate_all(parts)),
            _ => None,
        };
        match (&object.origin, arguments.as_deref()) {
            (&Origin::Memory(address, _), _) if self.is_followed(ty) => {
                self.write_range(address, length, ty, span);
                self.construct_at(&object, arguments.as_deref());
            }
            (_, Some([value])) if ty.kind().is_number() => self.store(&object, value.clone()),
            _ => {
                arguments.iter().flatten().for_each(|argument| self.escape_whole(argument));
                self.write_range(pointer.term, length, ty, span);
            }
        }
        pointer
    }

    /// Code that we do not see may write to the elements at this address.
    pub fn forget_behind(&mut self, address: Term) {
        for target in self.targets(address) {
            if let Place::Blob(buffer, _) = target.place {
                self.blobs[buffer].forget_contents();
            }
        }
    }
}
