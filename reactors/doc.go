// Package reactors runs deterministic reactor programs in one process.
//
// A [Program] is a tree of reactors. Each has typed ports, actions, timers and an ordered list of
// reactions, and each reaction declares what triggers it and what it may affect. Every event has a
// [Tag], and every reactor sees its events in tag order, so a program's behaviour depends on its
// tagged inputs alone. The model is that of section 4 of Lee, Bateni, Lin, Lohstroh and Menard,
// "Quantifying and Generalizing the CAP Theorem".
//
// [Run] executes a program. [Scheduler] is the engine beneath it. It never blocks, so that a
// coordinator such as package fed can decide when each tag begins.
package reactors
