import { render } from 'preact';
import { DemoPage } from './demo-page.js';

render(<DemoPage />, document.body);
