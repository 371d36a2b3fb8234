\version "2.24.0"

\header { title = "Page-Turner's Waltz" subtitle = "The CODA demo" tagline = ##f }
\paper { #(set-paper-size "a5") ragged-last-bottom = ##f indent = 8 top-margin = 15 bottom-margin = 40 }
#(set-global-staff-size 20)

upper = \fixed c' {
  \key g \major \time 3/4 \tempo "Con moto" 4 = 132
  \repeat volta 2 {
    b4(\p d'8 c' b a | g4) b d' | e'4.( d'8 c' e' | d'2) b4 | \break
    c'8( d' e'4 a) | b8( c' d'4 g) | a4 cis'8( e' g' cis') | <fis d'>2. | \break
  }
  g'4(\mf fis'8 e' dis' e' | b2) e'4 | fis'4( e'8 dis' cis' dis' | e'2.)~ | \pageBreak
  e'4 c'8( a e' c') | d'4 b8( g d' b) | c'8( b a g fis e) | d4 fis8( a c' d') | \break
  b4(\p d'8 c' b a | g4) b f' | e'4.( fis'8 g' a' | b'2) g'4 | \break
  <c' e'>4 <c' a'> <c' e'> | <b d'>4 <b g'> <g b> | a8( b c'4 fis) | <b, d g>2. \bar "|."
}

lower = \fixed c {
  \clef bass \key g \major \time 3/4
  \repeat volta 2 {
    g,4 <d b> <d b> | e, <e g> <e g> | c <e g> <e g> | b, <d g> <d g> |
    a, <e a> <e c'> | g, <d b> <d b> | a, <e g> <e a> | d a, d, |
  }
  e,8 b, e g b4 | g,8 b, e g e4 | b,8 fis a b a4 | e4 g b |
  a,2 a4 | b,2 g4 | c2 cis4 | d2 d,4 |
  g,4 <d b> <d b> | b, <d g> <d g> | c <e g> <e c'> | g, <g b> <g d'> |
  c2 a,4 | d2 e4 | c4 d d, | <g,, g,>2.
}

\score { \new PianoStaff << \new Staff \upper \new Staff \lower >> \layout { } }
