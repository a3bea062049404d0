//! The guide: how to use hytm, starting from what you want to do.
//!
//! If transactions are new to you, read the [`tutorial`], and then [which one do I want?](choosing) The other pages
//! are for looking things up. The modules here hold only text, and exist only in the documentation.

/// Makes a module of each page. Doctests get the file as it is, so that a failure names its line.
macro_rules! pages {
    ($($(#[$condition:meta])? $module:ident: $file:literal,)*) => {$(
        $(#[$condition])?
        #[cfg(doc)]
        #[cfg_attr(doctest, doc = include_str!(concat!("../docs/guide/", $file)))]
        #[cfg_attr(not(doctest), doc = hytm_macros::guide_page!($file))]
        pub mod $module {}
    )*};
}

pages! {
    choosing: "choosing.md",
    collections: "collections.md",
    coordination: "coordination.md",
    drops: "drops.md",
    errors: "errors.md",
    forms: "forms.md",
    hardware: "hardware.md",
    #[cfg(any(not(doctest), feature = "hot-spots"))]
    hot_spots: "hot-spots.md",
    installing: "installing.md",
    migration: "migration.md",
    own_types: "own-types.md",
    platforms: "platforms.md",
    saving: "saving.md",
    semantic_conflicts: "semantic-conflicts.md",
    transactions: "transactions.md",
    tutorial: "tutorial.md",
    values: "values.md",
    waiting: "waiting.md",
    wrapping: "wrapping.md",
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
