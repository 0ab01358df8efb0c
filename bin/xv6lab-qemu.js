#!/usr/bin/env node
import '../dist/cli/qemu-bundle/main.js';
