//! Generates the tests of a problem with a known solution.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use stsurf_compiler::Program;

use crate::header::Header;

pub(super) fn tests(header: &Header, program: &Program) -> TokenStream {
    let verification = &program.verification;
    if verification.orders.is_empty() {
        return TokenStream::new();
    }
    let mut checks = vec![("derivatives_match_differences".to_owned(), quote!(Derivatives))];
    // Only a stated w or f is checked: one that the macro derived would be compared with itself.
    if program.surfaces.iter().any(|surface| surface.claims_velocity) {
        checks.push(("velocity_moves_the_surface".to_owned(), quote!(Motion)));
    }
    if verification.claims_source {
        checks.push(("source_fits_the_solution".to_owned(), quote!(Source)));
    }
    if program.groups.iter().any(|group| group.has_nonlinear_part) {
        checks.push(("jacobian_matches_differences".to_owned(), quote!(Jacobian)));
    }
    checks.extend(
        (verification.orders.iter())
            .map(|order| (format!("converges_at_order_{order}"), quote!(Convergence(#order)))),
    );

    let Header { library, name, .. } = header;
    let conditions = header.conditions();
    let module = format_ident!("{}_tests", name);
    let (titles, checks): (Vec<_>, Vec<_>) =
        checks.into_iter().map(|(title, check)| (format_ident!("{title}"), check)).unzip();
    // A module cannot name a struct that is declared inside a function, hence `Subject`.
    quote! {
        #conditions
        #[cfg(test)]
        #[allow(non_snake_case, unnameable_test_items, dead_code)]
        mod #module {
            pub(super) struct Subject;

            #(#[test]
            fn #titles() {
                Subject::check(#library::__private::Check::#checks);
            })*
        }

        #conditions
        #[cfg(test)]
        #[allow(dead_code)]
        impl #module::Subject {
            fn check(check: #library::__private::Check) {
                #library::__private::assert_passes::<#name>(check);
            }
        }
    }
}
