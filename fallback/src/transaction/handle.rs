//! What a closure can do with its attempt.

use crate::attempt::{Access, Conflict, Descriptor, Due, Found, InPlace, Leave, Reading, Void, Writing};
use crate::contention::Line;
use crate::extensions::{Extensions, Participant, Signal, Step, extend, restartable};
use crate::logs::Relaxation;
use crate::stats::Form;
use crate::storage::{Bits, CellRef, Shape, Slot};
use crate::thread::Thread;
use crate::version::clock;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::rc::Rc;
use std::time::Instant;

/// Proof that an attempt is running on this thread, for all of `'tx`.
#[derive(Clone, Copy)]
pub struct Attempt<'tx> {
    thread: &'tx Thread,
    in_place: InPlace,
    invariant: PhantomData<fn(&'tx ()) -> &'tx ()>,
}

impl<'tx> Attempt<'tx> {
    /// # Safety
    /// An attempt is running on `thread`. The result goes only to code that works for every `'tx`, and that code has
    /// returned before the attempt is committed or rolled back. A closure given to `modify` does not use it.
    #[inline(always)]
    pub unsafe fn new(thread: &'tx Thread) -> Self {
        Self { thread, in_place: thread.descriptor.in_place(), invariant: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn descriptor(self) -> &'tx Descriptor {
        &self.thread.descriptor
    }

    #[inline(always)]
    pub(crate) fn extensions(self) -> &'tx Extensions {
        &self.thread.extensions
    }

    /// The cell's value as this attempt sees it. What a loan points at lives until the attempt ends.
    ///
    /// # Safety
    /// `shape` is the cell's.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn load(self, cell: CellRef<'tx>, shape: Shape, access: Access) -> Result<Bits, Conflict> {
        // SAFETY: the caller's promise, and the cell outlives the attempt.
        unsafe {
            let cell = cell.unbind();
            if self.in_place.applies() {
                self.descriptor().subscribe(cell);
                return Ok(cell.load_in_region(shape));
            }
            if let Some(bits) = self.descriptor().read_quickly(cell, shape, access) {
                return Ok(bits);
            }
            std::hint::cold_path();
            Self::load_slowly(self.thread, cell, shape, access).map(|bits| bits.only(shape))
        }
    }

    /// # Safety
    /// As for `load`.
    #[inline(never)]
    unsafe fn load_slowly(
        thread: &Thread,
        cell: CellRef<'static>,
        shape: Shape,
        access: Access,
    ) -> Result<Bits, Conflict> {
        let (attempt, extensions) = (&thread.descriptor, &thread.extensions);
        let mut tries = 0;
        loop {
            // SAFETY: the caller's promise.
            match unsafe { attempt.read_slowly(cell, shape, access, extensions.is_in_use()) }? {
                Found::Committed(bits) => return Ok(bits),
                Found::Pending(bits) => {
                    extensions.note_read_of_pending(cell);
                    return Ok(bits);
                }
                Found::Newer(stamp) => {
                    tries += 1;
                    attempt.count_extension(tries, extensions.parts.len())?;
                    extend(attempt, extensions, clock::raise_to(stamp))?;
                }
            }
        }
    }

    /// Copies whole slots of a block, which have `slot_words` inline words each, as this attempt sees them.
    ///
    /// # Safety
    /// The block has such slots, from the word `first` on.
    #[inline(always)]
    pub(crate) unsafe fn load_slots(
        self,
        cell: CellRef<'tx>,
        first: usize,
        slot_words: usize,
        words: &mut [MaybeUninit<usize>],
    ) -> Result<(), Conflict> {
        // SAFETY: the caller's promise, and the cell outlives the attempt.
        unsafe {
            let cell = cell.unbind();
            if self.in_place.applies() {
                self.descriptor().subscribe(cell);
                cell.load_words(first, words);
            } else if !self.descriptor().sample(cell, || cell.load_words(first, words)) {
                std::hint::cold_path();
                for (slot, words) in (first..).step_by(slot_words).zip(words.chunks_exact_mut(slot_words)) {
                    let shape = Shape::words(slot_words).at(Some(Slot(slot as u16)));
                    words.copy_from_slice(
                        &Self::load_slowly(self.thread, cell, shape, Access::Brief)?.words()[..slot_words],
                    );
                    if slot != first {
                        self.descriptor().reads.merge_last_two();
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes `bits` the cell's value if the attempt commits.
    ///
    /// # Safety
    /// `shape` is the cell's, and `bits` are a value of its type, which this takes over.
    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) unsafe fn store(self, cell: CellRef<'tx>, shape: Shape, bits: Bits) {
        // SAFETY: the caller's promise, and the cell outlives the attempt.
        unsafe {
            if self.in_place.applies() {
                self.descriptor().write_in_place(self.in_place, cell, shape, &bits);
            } else {
                self.descriptor().write(cell.unbind(), shape, bits);
            }
        }
    }

    /// What the attempt has written to that place of the cell.
    #[inline(always)]
    pub(crate) fn pending(self, cell: CellRef<'tx>, shape: Shape) -> Option<Bits> {
        let writes = &self.descriptor().writes;
        let position = writes.may_contain(cell).then(|| writes.find(cell, shape.slot()))??;
        // SAFETY: the cell outlives the attempt.
        self.extensions().note_read_of_pending(unsafe { cell.unbind() });
        Some(writes.entries.get(position).bits)
    }

    /// Whether the deadline lies before the instant at which the attempt acts. If not, a `retry` waits for it too.
    pub fn has_passed(self, deadline: Instant) -> Result<bool, Conflict> {
        let (attempt, extensions) = (self.descriptor(), self.extensions());
        let due = attempt.look_at(deadline)?;
        match due {
            Due::Later => _ = extensions.put_to_use(attempt),
            Due::Earlier => {}
            Due::Now => {
                // Also keeps the call site from being guessed to need no log.
                attempt.view.make_unusual();
                attempt.count_extension(1, extensions.parts.len())?;
                extend(attempt, extensions, clock::now())?;
            }
        }
        Ok(due != Due::Later)
    }

    /// A small number that no other live thread has.
    #[inline(always)]
    pub(crate) fn thread_number(self) -> usize {
        self.thread.slot.index
    }

    /// The handle for a child of the given form. A snapshot's writes must reach the check that refuses them at once.
    #[inline(always)]
    #[must_use]
    pub fn for_child(self, form: Form) -> Self {
        if form == Form::Snapshot { Self { in_place: InPlace::NO, ..self } } else { self }
    }

    /// Fails if the attempt is void.
    #[inline]
    pub fn check(self) -> Result<(), Conflict> {
        self.descriptor().view.check()
    }

    /// # Panics
    /// In a snapshot.
    #[inline]
    pub fn check_writable(self) {
        self.descriptor().check_writable();
    }

    /// Drops the value on this thread, just after the attempt has ended.
    #[inline]
    pub fn drop_later<T: 'static>(self, value: T) {
        self.descriptor().drop_later(value);
    }

    /// Runs `body` as a child of the given form, which must use the handle from [`for_child`](Self::for_child). Fails
    /// only if an irrevocable child cannot start, before it runs.
    #[inline(always)]
    pub fn nest<R>(self, form: Form, relaxation: Relaxation, body: impl FnOnce() -> R) -> Result<R, Conflict> {
        struct Parent<'a> {
            attempt: &'a Descriptor,
            relaxation: Relaxation,
            writing: Option<Writing>,
        }
        impl Drop for Parent<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                if self.relaxation.lets_children_forget() {
                    self.attempt.reads.return_to(self.relaxation);
                }
                if let Some(writing) = self.writing {
                    self.attempt.view.write_as(writing);
                }
            }
        }

        let attempt = self.descriptor();
        if form == Form::Irrevocable {
            self.become_irrevocable()?;
        }
        let writing = (form == Form::Snapshot).then(|| attempt.view.write_as(Writing::Refused));
        let parent = Parent { attempt, relaxation: attempt.reads.relaxation(), writing };
        if parent.relaxation.lets_children_forget() {
            attempt.reads.hand_over(relaxation);
            attempt.watch_for_write(relaxation);
        }
        Ok(body())
    }

    /// Takes the turn, claims the attempt's reads and checks them for the last time.
    #[cold]
    fn become_irrevocable(self) -> Result<(), Conflict> {
        let (attempt, extensions) = (self.descriptor(), self.extensions());
        attempt.leave_any_region(Leave::NeedsSoftware);
        assert!(
            attempt.view.writing() != Writing::Refused,
            "hytm: a snapshot cannot contain an irrevocable transaction, which would hold back writers"
        );
        attempt.leave_provisional_snapshot();
        self.check()?;
        attempt.view.require_log()?;
        if extensions.parts.is_repairing() {
            return Err(attempt.view.void(Void::Conflict));
        }
        attempt.end_prefix();
        extensions.journal.note_effect();
        if attempt.view.reading() != Reading::Irrevocable {
            attempt.claim_irrevocably()?;
            extensions.parts.for_each_read(|cell| _ = attempt.claim(cell));
            extend(attempt, extensions, clock::now())?;
            attempt.stop_validating();
        }
        Ok(())
    }

    /// Runs `body`. If `undoes` says so of its result, undoes its effects and keeps its reads, unless the attempt is
    /// void.
    #[inline]
    pub fn with_savepoint<R>(self, body: impl FnOnce() -> R, undoes: impl FnOnce(&R) -> bool) -> R {
        self.extensions().with_savepoint(self.descriptor(), body, undoes)
    }

    /// Like [`with_savepoint`](Self::with_savepoint), for one of several alternatives.
    #[inline]
    pub fn branch<R>(self, body: impl FnOnce() -> R, undoes: impl FnOnce(&R) -> bool) -> R {
        // Which of them is taken may depend on all that is read from here on.
        self.descriptor().end_prefix();
        self.with_savepoint(body, undoes)
    }

    /// Runs `body`. If `must_wait` holds of its result and the attempt retries, it waits for what `body` read as a
    /// member of `line`. So `must_wait` must hold for all members at once, or for none.
    #[inline(always)]
    pub fn in_line<R>(self, line: &Line, body: impl FnOnce() -> R, must_wait: impl FnOnce(&R) -> bool) -> R {
        self.extensions().in_line(self.descriptor(), line, body, must_wait)
    }

    /// Runs `body` as a restartable part, or as plain code where there is nothing to gain or no way to.
    pub fn restartable<R: Clone + PartialEq + 'static>(
        self,
        body: impl Fn(Self) -> Result<R, Signal> + 'tx,
    ) -> Result<R, Signal> {
        self.descriptor().leave_provisional_snapshot();
        // A part may run again in the midst of any later code, and must not take on that code's relaxation.
        let part = move || self.nest(Form::Opaque, Relaxation::NONE, || body(self))?;
        // SAFETY: `'tx` is this attempt's.
        unsafe { restartable(self.descriptor(), self.extensions(), part) }
    }

    fn record(self, step: Step) {
        self.extensions().put_to_use(self.descriptor()).journal.record(step);
    }

    /// Runs `action` after the attempt has committed and ended.
    pub fn on_commit(self, action: impl FnOnce() + 'static) {
        self.record(Step::OnCommit(Box::new(action)));
    }

    /// Runs `action` after the attempt has ended, if it or the present branch was rolled back.
    pub fn on_abort(self, action: impl FnOnce() + 'static) {
        self.record(Step::OnAbort(Box::new(action)));
    }

    /// Runs `undo`, as a [callback](Self::callback), the moment that the attempt or the present branch is rolled back.
    pub fn on_undo(self, undo: impl FnOnce() + 'static) {
        self.descriptor().leave_any_region(Leave::NeedsSoftware);
        self.record(Step::Undo(Box::new(undo)));
    }

    /// Runs `merge` as the last part of the attempt, and again whenever only its reads are in the commit's way.
    pub fn before_commit(self, merge: impl Fn(Attempt<'_>) -> Result<(), Signal> + 'static) {
        self.descriptor().leave_any_region(Leave::NeedsSoftware);
        // SAFETY: it borrows only the attempt, which has no destructor.
        unsafe { self.extensions().put_to_use(self.descriptor()).journal.add_merge(Rc::new(move || merge(self))) };
    }

    /// Runs `prepare` after the merges each time, even if the present branch is rolled back.
    pub fn after_merges(self, prepare: impl Fn(Attempt<'_>) -> Result<(), Conflict> + 'static) {
        self.descriptor().leave_any_region(Leave::NeedsSoftware);
        let journal = &self.extensions().put_to_use(self.descriptor()).journal;
        // SAFETY: as in `before_commit`.
        unsafe { journal.add_preparation(Rc::new(move || Ok(prepare(self)?))) };
    }

    /// The attempt's participant for `key`, if it has one. Either way the attempt is in software from here on, and
    /// the running code forgets no more reads.
    #[inline(always)]
    pub fn enlisted<P: Participant>(self, key: usize) -> Result<Option<Rc<P>>, Conflict> {
        let (attempt, journal) = (self.descriptor(), &self.extensions().journal);
        attempt.leave_any_region(Leave::NeedsSoftware);
        attempt.leave_provisional_snapshot();
        if attempt.view.reading() == Reading::Speculative {
            attempt.view.void(Void::NeedsFullLog);
        }
        self.check()?;
        attempt.end_prefix();
        // Also keeps the call site from being guessed to need no log.
        attempt.view.make_unusual();
        journal.note_effect();
        Ok(journal.participant(key))
    }

    /// Like [`enlisted`](Self::enlisted), but makes the participant if need be. `key` is the address of something
    /// that the participant keeps alive.
    #[inline(always)]
    pub fn participant<P: Participant>(self, key: usize, enlist: impl FnOnce() -> P) -> Result<Rc<P>, Conflict> {
        Ok(self.enlisted(key)?.unwrap_or_else(|| {
            let participant = Rc::new(enlist());
            self.extensions().put_to_use(self.descriptor()).journal.enlist(key, Rc::clone(&participant) as _);
            participant
        }))
    }

    /// Runs user code during which this thread's abstract locks cannot be given up, so `write_atomic` panics.
    #[inline(always)]
    pub fn callback<R>(self, f: impl FnOnce() -> R) -> R {
        self.extensions().journal.callback(f)
    }

    /// Equal for two calls only if every roll-back that undoes the later also undoes the earlier, so that one undo
    /// step covers both.
    #[inline]
    pub fn stretch(self) -> u64 {
        self.extensions().journal.stretch()
    }

    /// Voids an attempt that has no priority.
    pub fn give_way(self) -> Conflict {
        assert!(!self.has_priority(), "an attempt with priority gives way to nobody");
        self.descriptor().leave_any_region(Leave::NeedsSoftware);
        self.descriptor().view.void(Void::Conflict)
    }

    /// Whether the attempt claims what it uses.
    #[inline]
    pub fn has_priority(self) -> bool {
        self.descriptor().is_claiming()
    }
}
